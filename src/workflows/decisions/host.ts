// The files in this folder decide what a run does next and how it ended. They import nothing from Temporal, so the
// tests that run without a server take the very same decisions as the workflows.

import type { Activities } from '../../activities/index.js';

export interface StepOptions {
  retry?: { initialInterval: number; maximumInterval: number; maximumAttempts: number };
  /** False keeps the worker that runs the workflow from taking the step for itself. */
  allowEagerDispatch?: boolean;
}

/** Whatever carries the decisions out. */
export interface Host {
  /** `summary` names the call in the Web UI. A step that rejects has used up its retries. */
  steps(summary: string, options?: StepOptions): Activities;
  until(condition: () => boolean): Promise<void>;
  /** False in a history that was made before the named change. */
  hasChange(name: string): boolean;
  /** A cancellation is not a failure. Whoever catches one throws it on. */
  isCancellation(error: unknown): boolean;
  failedAs(error: unknown, type: 'UsageError' | 'StalePlan' | 'SourceDown' | 'StoreError' | 'RunIncomplete'): boolean;
  causeOf(error: unknown): string;
}

/** A fault that every other day would meet too. */
export const endsTheRun = (host: Host, error: unknown) =>
  host.failedAs(error, 'UsageError') || host.failedAs(error, 'SourceDown');
