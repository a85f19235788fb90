import { LockedObject, messageOf, StoreError, UsageError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { networkFix, PROXY_LOGIN_FIX } from '../../network/faults.js';
import type { Operation } from '../remote/requests.js';

export type Identity = { kind: 'key' | 'SAS'; from: string } | { kind: 'token' | 'anonymous' };

/** What is safe to keep of an SDK error. The original holds the request with its SAS, so it is never passed on. */
export interface AzureFailure {
  code: string;
  message: string;
  /** Absent where no reply came. */
  status?: number;
}

interface SdkError {
  name?: string;
  code?: string;
  statusCode?: number;
  details?: { errorCode?: string };
}

const SAS_LETTERS = { list: 'list (l)', read: 'read (r)', write: 'write (w)', remove: 'delete (d)' };
const NO_TOKEN = /^(?:(?:Aggregate)?Authentication(?:Required)?|CredentialUnavailable)Error$/;

export function failureOf(error: unknown): AzureFailure {
  const { name, code, statusCode, details } = (error ?? {}) as SdkError;
  const firstLine = (messageOf(error).split('\n')[0] ?? '').replace(/\S*sig(?:=|%3D)\S*/gi, '(a URL)');
  return {
    code: printable(String(code ?? details?.errorCode ?? name ?? 'Error')),
    message: printable(firstLine).slice(0, 300),
    status: statusCode,
  };
}

export function isRetryable({ status }: AzureFailure): boolean {
  return status === undefined || status < 300 || (status >= 500 && status !== 501) || status === 408 || status === 429;
}

function remedy(identity: Identity | undefined, verb: Operation['verb']): string {
  switch (identity?.kind) {
    case 'key':
      return `Check the key in ${identity.from}, and that the account allows shared keys.`;
    case 'SAS':
      return `The SAS in ${identity.from} must be complete, not have expired, and grant ${SAS_LETTERS[verb]} on the container.`;
    case 'token': {
      const role = verb === 'list' || verb === 'read' ? 'Reader' : 'Contributor';
      return `Give this identity the role Storage Blob Data ${role}; Owner alone grants no access to data.`;
    }
    default:
      return (
        'No credentials were found for this account. Where the worker runs, set AZURE_STORAGE_CONNECTION_STRING, ' +
        'AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN, or sign in (az login).'
      );
  }
}

export function explain(failure: AzureFailure, { verb, place }: Operation, server: string, identity?: Identity): Error {
  const { code, message, status } = failure;
  const failed = `Cannot ${verb} ${printable(place)}`;
  const usage = (text: string) => new UsageError(`${failed}: ${text}`);
  const fault = (kind: StoreError['fault'], text: string) => new StoreError(kind, `${failed}: ${text}`);

  if (NO_TOKEN.test(code)) {
    return fault(
      'transient',
      `Entra ID gave no token (${code}). Sign in again, or check AZURE_CLIENT_ID and its secret.`,
    );
  }
  if (code === 'ContainerNotFound')
    return usage(`the container does not exist at ${server}. Check its name, or create it.`);
  if (code === 'BlobArchived' || code === 'BlobBeingRehydrated') {
    return fault('archived', 'it is in the archive tier. Rehydrate it (az storage blob set-tier), then run again.');
  }
  if (code === 'InvalidBlockList') return fault('transient', 'another write to it discarded the uploaded blocks.');
  if (status === 407) return usage(`a proxy answered 407. ${PROXY_LOGIN_FIX}`);
  const answer = `${server} answered ${status} ${code} (${message}).`;
  const locked = () =>
    new LockedObject(`${failed}: ${answer} Check this blob's encryption key, lease and policy, then run again.`);
  if (verb === 'read' && code.startsWith('KeyVault') && !isRetryable(failure)) return locked();
  // To an anonymous caller, Azure reports a private container as not found.
  const isHidden = identity?.kind === 'anonymous' && /^(?:ResourceNotFound|PublicAccessNotPermitted)$/.test(code);
  if (status === 401 || status === 403 || isHidden) {
    const firewall = code === 'AuthorizationFailure' ? " The account's firewall must also admit this machine." : '';
    return fault('denied', `access denied (${code}). ${remedy(identity, verb)}${firewall}`);
  }
  if (status === 404 && verb !== 'list') return fault('missing', 'there is no such blob.');
  if (status === 412 && verb === 'read')
    return fault('changed', 'it changed after it was listed. The next run reads it again.');
  if (status === undefined || status < 300) {
    return fault('transient', `no complete reply from ${server} (${code}: ${message}). ${networkFix(code)}`);
  }
  if (isRetryable(failure)) return fault('transient', answer);
  // A wrong endpoint or account fails the listing that comes first, so this is about the blob.
  if ((verb === 'read' || verb === 'remove') && status >= 400) return locked();
  return usage(`${answer} Check the endpoint and the account's settings.`);
}
