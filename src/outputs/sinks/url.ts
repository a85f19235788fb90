import { UsageError } from '../../model/errors.js';
import { canonicalUrl, schemeOf } from '../../stores/url.js';
import { canonicalKinesisUrl, isKinesis } from '../streams/kinesis/url.js';
import { canonicalPostgresUrl } from './postgres/url.js';

export const JSON_PREFIX = /^jsonl?:\/\//i;
const POSTGRES = /^(?:jdbc:)?postgres(?:ql)?:/i;

export const isPostgres = (url: string) => POSTGRES.test(url);
export const isFolderSink = (url: string) => !isPostgres(url) && !isKinesis(url);

/** One spelling for each sink. A refused URL is never echoed: it may hold a secret. */
export function canonicalSinkUrl(given: string): string {
  const text = given.trim();
  if (/(?:password|pwd)\s*=/i.test(text) || /^(?!s3)[a-z:]+:\/\/[^@]*:[^@]*@/i.test(text.replace(JSON_PREFIX, ''))) {
    throw new UsageError(
      "A sink's URL must not hold a password, since it is stored in the ledger and in Temporal's history. " +
        'Set PGPASSWORD, or use a .pgpass file, where the worker runs.',
    );
  }
  if (isPostgres(text)) return canonicalPostgresUrl(text.replace(POSTGRES, 'postgres:'));
  if (isKinesis(text)) return canonicalKinesisUrl(text);
  const place = text.replace(JSON_PREFIX, '');
  try {
    return canonicalUrl(place);
  } catch (error) {
    const scheme = schemeOf(place);
    if (!(error instanceof UsageError) || !error.message.startsWith(`${scheme}:// locations`)) throw error;
    throw new UsageError(
      `There is no ${scheme}:// sink. Give a folder or a bucket's URL for JSON lines, postgres://user@host/database or kinesis://STREAM.`,
    );
  }
}
