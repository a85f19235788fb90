import { messageOf } from '../model/errors.js';

/** An error as plain data. Sent as it is, one would lose its name and its code, and might not be clonable at all. */
export interface SentError {
  name: string;
  message: string;
  stack?: string;
  code?: string;
  /** Of a `StoreError`. */
  fault?: string;
  cause?: SentError;
}

/** Causes can form a circle. */
const MOST_CAUSES = 8;

export function toSentError(error: unknown, depth = 0): SentError {
  const { name, stack, code, fault, cause } = Object(error) as Record<string, unknown>;
  return {
    name: typeof name === 'string' ? name : 'Error',
    message: messageOf(error),
    ...(typeof stack === 'string' && { stack }),
    ...(typeof code === 'string' && { code }),
    ...(typeof fault === 'string' && { fault }),
    ...(cause !== undefined && depth < MOST_CAUSES && { cause: toSentError(cause, depth + 1) }),
  };
}

export function fromSentError({ message, cause, ...fields }: SentError): Error {
  return Object.assign(new Error(message, cause && { cause: fromSentError(cause) }), fields);
}
