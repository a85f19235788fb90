import { messageOf } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { NOT_CONNECTED } from '../../network/faults.js';

/** What is safe to keep of an SDK error. The original can hold a session token, so it is never passed on. */
export interface AwsFailure {
  code: string;
  message: string;
  /** Absent where no reply came. */
  status?: number;
  /** Where the server says that the bucket lives. */
  region?: string;
}

interface SdkError {
  name?: string;
  code?: string;
  Region?: string;
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
}

const EXPIRED = ['ExpiredToken', 'ExpiredTokenException', 'TokenRefreshRequired'];
const TRANSIENT_CODES = [
  'RequestTimeout',
  'RequestTimeTooSkewed',
  'IncompleteBody',
  'BadDigest',
  'XAmzContentSHA256Mismatch',
  'KMS.KMSInternalException',
  'KMS.DependencyTimeoutException',
  'KMS.KeyUnavailableException',
];

/** Most of these come with status 400, also from the KMS behind another service. */
export const isThrottled = ({ code }: AwsFailure) =>
  /Throttl|^(?:Request)?LimitExceeded|ThroughputExceeded|OverLimit/.test(code);

export function failureOf(error: unknown): AwsFailure {
  const { name, code, Region, $metadata, $response } = (error ?? {}) as SdkError;
  return {
    code: code ?? name ?? 'Error',
    message: printable(messageOf(error).split('\n')[0] ?? '').slice(0, 300),
    status: $metadata?.httpStatusCode,
    region: $response?.headers?.['x-amz-bucket-region'] ?? Region,
  };
}

export function hasExpired({ code }: AwsFailure): boolean {
  return EXPIRED.includes(code);
}

export function isRetryable(failure: AwsFailure): boolean {
  const { status, code } = failure;
  // An error can arrive with status 200: in the body of a copy, or as a body that was cut.
  if (status === undefined || status < 300) return true;
  return (
    (status >= 500 && status !== 501) ||
    [408, 409, 429].includes(status) ||
    TRANSIENT_CODES.includes(code) ||
    isThrottled(failure) ||
    hasExpired(failure)
  );
}

/** The request may have reached the service, and no reply came. */
export const isUnanswered = ({ code, status }: AwsFailure) => status === undefined && !NOT_CONNECTED.test(code);
