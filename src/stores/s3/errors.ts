import { LockedObject, StoreError, UsageError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { networkFix, PROXY_LOGIN_FIX } from '../../network/faults.js';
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

/** A copy of more than 5 GB, which S3 takes only in parts. */
export const isTooLargeToCopy = ({ code, message }: AwsFailure) =>
  code === 'EntityTooLarge' || (code === 'InvalidRequest' && /larger than the maximum/i.test(message));

function accessFix(verb: Operation['verb']): string {
  const also = verb === 'read' || verb === 'write' ? ', and the use of its KMS key if it has one' : '';
  const allow = `Allow ${IAM_ACTIONS[verb]}${also}`;
  return verb === 'write'
    ? `${allow}. A bucket's policy may also demand --dest-kms-key, --dest-sse or --dest-acl: "salvage doctor" tries them.`
    : `${allow}; a requester-pays bucket also needs that setting.`;
}

/** Why S3 will not give this object, whoever asks. */
function lockOf({ code, message }: AwsFailure): string | undefined {
  if (/^kms[.:]/i.test(code)) return 'Its KMS key cannot be used. Enable or restore the key, then run again.';
  if (!/server.side.encryption|SSE-C/i.test(message)) return undefined;
  return "It is encrypted with a customer's key (SSE-C), which Salvage cannot send. Copy it to SSE-KMS, then run again.";
}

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
  if (status === 407) return usage(`a proxy answered 407. ${PROXY_LOGIN_FIX}`);
  const answer = `${server} answered ${status} ${code} (${message}).`;
  const lock = status !== undefined && !isRetryable(failure) && lockOf(failure);
  if (lock && verb === 'read') return new LockedObject(`${failed}: ${answer} ${lock}`, options);
  if (lock && verb === 'write')
    return usage(
      `${answer} Check --dest-sse and --dest-kms-key: the key must exist, be enabled, and lie in the bucket's region.`,
    );
  if (code === 'AccessControlListNotSupported') return usage('the bucket has ACLs turned off. Leave --dest-acl out.');
  if (status === 404 && verb !== 'list') return fault('missing', 'there is no such object.');
  if (status === 412) return fault('changed', 'it changed after it was listed. The next run reads it again.');
  if (status === 403 || status === 401)
    return fault('denied', `access denied (${message.replace(/\.$/, '')}). ${accessFix(verb)}`);
  if (status === 507 || code === 'XMinioStorageFull') return fault('transient', "the server's disk is full.");
  if (status === undefined) {
    return fault('transient', `no complete reply from ${server} (${code}: ${message}). ${networkFix(code)}`);
  }
  if (isRetryable(failure)) return fault('transient', answer);
  // A wrong endpoint or region fails the listing that comes first, so this is about the object.
  if (verb === 'read' && status >= 400)
    return new LockedObject(`${failed}: ${answer} Check its encryption, and that "aws s3 cp" can read it.`, options);
  return usage(`${answer} Check the endpoint and the region.`);
}
