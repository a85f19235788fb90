import type { Job } from './job.js';
import type { RollbackOutcome } from './rollback-request.js';
import type { RunKind, Summary } from './run.js';

/** How hard a run drives its workers. It has no effect on the rows. */
export interface Pace {
  daysAtOnce: number;
  /** For each day. */
  packsAtOnce: number;
  /** How long a dead worker's activity waits to be given to another. */
  heartbeatSeconds: number;
}

export const EMBEDDED_PACE: Pace = { daysAtOnce: 6, packsAtOnce: 16, heartbeatSeconds: 8 };
export const CLUSTER_PACE: Pace = { daysAtOnce: 16, packsAtOnce: 64, heartbeatSeconds: 20 };

export interface RecoveryInput {
  runId: string;
  kind: RunKind;
  job: Job;
  pace: Pace;
  /** Handled as if each had come as a `rollback` signal. */
  rollbacks?: unknown[];
}

export interface RecoveryResult extends Summary {
  rollbacks: RollbackOutcome[];
  /** Where a rollback came as the run was ending, it got a run of its own, and this is the run before. */
  earlier?: Summary;
}

/** For a rollback that names no reading, so that each object keeps its own. */
export const withoutReading = ({ reading: _, ...job }: Job): Job => job;

/** Conversions have a queue of their own, so that a commit or a fence never waits behind them. */
export const convertQueueOf = (taskQueue: string) => `${taskQueue}-convert`;
