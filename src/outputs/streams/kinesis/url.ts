import { UsageError } from '../../../model/errors.js';

const PREFIX = 'kinesis://';

export const isKinesis = (url: string) => /^kinesis:/i.test(url);

export const streamNameOf = (url: string) => url.slice(PREFIX.length);

export function canonicalKinesisUrl(text: string): string {
  const name = /^kinesis:\/\/([\w.-]{1,128})\/*$/i.exec(text.trim())?.[1];
  if (name) return PREFIX + name;
  throw new UsageError(
    'A Kinesis URL is kinesis://STREAM, where the name has up to 128 letters, digits, "_", "." and "-". ' +
      'Give its region with --region, and another server with --kinesis-endpoint.',
  );
}
