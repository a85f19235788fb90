import { UsageError } from '../../model/errors.js';

export interface Operation {
  verb: 'list' | 'read' | 'write' | 'remove';
  /** The URL of the object or folder. */
  place: string;
}

export function stallMilliseconds(): number {
  const seconds = Number(process.env.SALVAGE_STALL_SECONDS || 30);
  if (!(seconds > 0 && seconds <= 86_400)) {
    throw new UsageError('SALVAGE_STALL_SECONDS must be a number of seconds above 0 and up to 86400.');
  }
  return Math.ceil(seconds * 1000);
}

export function unquoted(etag: string | undefined): string {
  return (etag ?? '').replace(/^"|"$/g, '');
}
