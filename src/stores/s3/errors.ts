import { StoreError, UsageError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { type AwsFailure, hasExpired, isRetryable } from '../aws/errors.js';
import type { Operation } from '../remote/requests.js';

const IAM_ACTIONS = { list: 's3:ListBucket', read: 's3:GetObject', write: 's3:PutObject', remove: 's3:DeleteObject' };
const WRONG_KEYS = ['InvalidAccessKeyId', 'SignatureDoesNotMatch', 'InvalidToken', 'InvalidTokenId'];
/** Keys may have been rotated, and a reply to HEAD has no body to say what was wrong. */
export function mayNeedNewKeys({ code, status }: AwsFailure): boolean {
  return WRONG_KEYS.includes(code) || ((status === 400 || status === 403) && /^(Unknown|\d+$)/.test(code));
}

/** S3 has no code for this: only its message names the header. */
export const asksForMd5 = ({ status, code, message }: AwsFailure) =>
  status === 400 && /Content-?MD5/i.test(code + message);

export function explain(failure: AwsFailure, { verb, place }: Operation, server: string): Error {
  const { code, message, status } = failure;
  const options = { cause: Object.assign(new Error(message), { name: code }) };
  const failed = `Cannot ${verb} ${printable(place)}`;
  const usage = (text: string) => new UsageError(`${failed}: ${text}`, options);
  const fault = (kind: StoreError['fault'], text: string) => new StoreError(kind, `${failed}: ${text}`, options);

  if (code === 'NoSuchBucket') return usage(`the bucket does not exist at ${server}. Check its name, or create it.`);
  if (WRONG_KEYS.includes(code)) {
    return usage(`${server} does not accept the access key or its secret (${code}). Check the keys or the profile.`);
  }
  if (hasExpired(failure)) return fault('transient', 'the credentials have expired. Sign in again, or renew them.');
  if (code === 'InvalidObjectState') {
    return fault('archived', 'it is in cold storage. Restore it (aws s3api restore-object), then run again.');
  }
  if (code === 'RequestTimeTooSkewed') return fault('transient', "this machine's clock is wrong. Set it.");
  if (code === 'NoSuchUpload') return fault('transient', 'the server no longer knows the upload.');
  if (status === 404 && verb !== 'list') return fault('missing', 'there is no such object.');
  if (status === 412) return fault('changed', 'it changed after it was listed. The next run reads it again.');
  if (status === 403 || status === 401) {
    const also = verb === 'read' || verb === 'write' ? ', and the use of its KMS key if it has one' : '';
    const hint = `Allow ${IAM_ACTIONS[verb]}${also}; a requester-pays bucket also needs that setting.`;
    return fault('denied', `access denied (${message.replace(/\.$/, '')}). ${hint}`);
  }
  if (status === 507 || code === 'XMinioStorageFull') return fault('transient', "the server's disk is full.");
  if (status === undefined) {
    return fault(
      'transient',
      `no complete reply from ${server} (${code}: ${message}). Check the endpoint and the network.`,
    );
  }
  const answer = `${server} answered ${status} ${code} (${message}).`;
  return isRetryable(failure) ? fault('transient', answer) : usage(`${answer} Check the endpoint and the region.`);
}
