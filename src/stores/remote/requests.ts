import { timeLimitFromEnv } from '../../model/duration.js';

export interface Operation {
  verb: 'list' | 'read' | 'write' | 'remove';
  /** The URL of the object or folder. */
  place: string;
}

export const stallMilliseconds = () => timeLimitFromEnv('SALVAGE_STALL_SECONDS', { usual: 30 });

export function unquoted(etag: string | undefined): string {
  return (etag ?? '').replace(/^"|"$/g, '');
}
