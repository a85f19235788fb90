import { setTimeout as sleep } from 'node:timers/promises';

/** Enough to ride out a blip. Longer outages are Temporal's to retry. */
const BRIEFLY_MS = 2500;
const [FIRST_WAIT_MS, LONGEST_WAIT_MS] = [100, 30_000];
/** One slow failure, such as a stalled connection, must not use up all the time. */
const FEWEST_TRIES = 3;

/** The wait after some failures in a row. It doubles each time, and is jittered so that callers drift apart. */
export function backOffMs(failures: number, firstMs = FIRST_WAIT_MS): number {
  return Math.min(LONGEST_WAIT_MS, firstMs * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
}

export interface BackOffOptions {
  /** How long to go on trying, from the first failure. */
  forMs?: number;
  signal?: AbortSignal;
}

/** The clock of `retry`, for work that cannot be one function call, such as a download that resumes. */
export class BackOff {
  private failures = 0;
  private deadline = 0;

  constructor(private readonly options: BackOffOptions = {}) {}

  /** The work got further, so the next failure is a first one again. */
  reset(): void {
    this.failures = 0;
  }

  /** Call it after a failure. It waits and gives true, or gives false at once where the time is used up. */
  async wait(): Promise<boolean> {
    const { forMs = BRIEFLY_MS, signal } = this.options;
    if (this.failures++ === 0) this.deadline = Date.now() + forMs;
    const left = this.failures < FEWEST_TRIES ? Number.POSITIVE_INFINITY : this.deadline - Date.now();
    if (left <= 0) return false;
    await sleep(Math.min(backOffMs(this.failures), left + 1), undefined, { signal });
    return true;
  }
}

/**
 * Calls `attempt` until it works, fails in a way that cannot pass, or has failed for too long. Throws its last error.
 */
export async function retry<T>(
  attempt: () => Promise<T>,
  { isRetryable, ...options }: BackOffOptions & { isRetryable(error: unknown): boolean },
): Promise<T> {
  for (const backOff = new BackOff(options); ; ) {
    options.signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      options.signal?.throwIfAborted();
      if (!isRetryable(error) || !(await backOff.wait())) throw error;
    }
  }
}
