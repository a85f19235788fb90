/** The usage errors that a caller acts on. The code reaches it through threads and Temporal, as the class does not. */
export type UsageCode = 'destinationReplaced' | 'runIdTaken' | 'temporalUnreachable';

/** Wrong usage or configuration. Only a person can fix it, so it is never retried and exits 2. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
  declare readonly code?: UsageCode;

  constructor(message?: string, { code, ...options }: ErrorOptions & { code?: UsageCode } = {}) {
    super(message, options);
    if (code) this.code = code;
  }
}

/** DuckDB refuses a user's SQL. The message has several lines, one of which points at the place. */
export class SqlMistake extends UsageError {}

export type StoreFault =
  /** The key does not exist. */
  | 'missing'
  /** The object no longer has the ETag that the caller listed. */
  | 'changed'
  /** The object is in cold storage and must be restored before it can be read. */
  | 'archived'
  /** The credentials lack a permission. */
  | 'denied'
  /** Anything that may pass: throttling, a cut or stalled connection, a full disk. */
  | 'transient';

/** A failed store request. The message names the place, the cause and the fix, and holds no secret. */
export class StoreError extends Error {
  override readonly name = 'StoreError';

  constructor(
    readonly fault: StoreFault,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** One object cannot be read, as when its KMS key is disabled. That says nothing of the credentials, or of others. */
export class LockedObject extends StoreError {
  constructor(message: string, options?: ErrorOptions) {
    super('denied', message, options);
  }
}

export function isFault(error: unknown, ...faults: StoreFault[]): error is StoreError {
  return error instanceof StoreError && faults.includes(error.fault);
}

/** A write that failed for want of space. */
export const isDiskFull = (error: unknown) =>
  error instanceof StoreError && ['ENOSPC', 'EDQUOT'].includes(Object(error.cause).code);

/** Our own errors are already worded for the user, and are passed on as they are. */
export const isOurs = (error: unknown): error is UsageError | StoreError =>
  error instanceof UsageError || error instanceof StoreError;

/** For a library's error, whose class is not loaded. */
export const isNamed = (error: unknown, name: string) => error instanceof Error && error.name === name;

/** Resolves to undefined where the key does not exist. */
export async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (isFault(error, 'missing')) return undefined;
    throw error;
  }
}

export function messageOf(error: unknown): string {
  return typeof error === 'object' && error !== null && 'message' in error ? String(error.message) : String(error);
}

/** The plan no longer holds, and the day must be planned again. */
export class StalePlan extends Error {
  override readonly name = 'StalePlan';
}

/** No request to the source has worked for a long time. That is no object's fault, so it ends the run. */
export class SourceDown extends Error {
  override readonly name = 'SourceDown';
}
