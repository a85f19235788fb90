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
  /** The server has no login, so signals need a ticket: see owner.ts. Absent in the histories of the first release. */
  ownerOnly?: true;
}

export const EMBEDDED_PACE: Pace = { daysAtOnce: 6, packsAtOnce: 16, heartbeatSeconds: 8 };
export const CLUSTER_PACE: Pace = { daysAtOnce: 16, packsAtOnce: 64, heartbeatSeconds: 20 };
/** Temporal Cloud bills each heartbeat. */
export const CLOUD_PACE: Pace = { ...CLUSTER_PACE, heartbeatSeconds: 60 };

export interface RecoveryInput {
  runId: string;
  kind: RunKind;
  job: Job;
  pace: Pace;
  /** Handled as if each had come as a `rollback` signal. */
  rollbacks?: unknown[];
  /**
   * An incomplete run, or a refused rollback, fails the workflow, so that the Web UI does not show it green. The
   * failure is of type `RunIncomplete`, and has the result as its detail.
   */
  failIfIncomplete?: boolean;
  /** Of a `rollback` run: its sender has checked the request, and takes a refusal in the words of the command line. */
  previewed?: boolean;
}

/** Of the workflows that start runs themselves. */
export type StandingInput = Pick<RecoveryInput, 'job' | 'pace' | 'failIfIncomplete'>;

export interface RecoveryResult extends Summary {
  rollbacks: RollbackOutcome[];
  /** Where a rollback came as the run was ending, it got a run of its own, and this is the run before. */
  earlier?: Summary;
}

/** For a rollback that names no reading, so that each object keeps its own. */
export const withoutReading = ({ reading: _, ...job }: Job): Job => job;

/** Conversions have a queue of their own, so that a commit or a fence never waits behind them. */
export const convertQueueOf = (taskQueue: string) => `${taskQueue}-convert`;

export const RUN_INCOMPLETE = 'RunIncomplete';

/** The signal from a step to its own workflow. */
export const STEP_PROGRESS = 'stepProgress';

/** `objects` and `bytes` are what a conversion has done of its pack. */
export interface StepProgress {
  activityId: string;
  objects: number;
  bytes: number;
  /** Why the step waits, or is tried again. */
  trouble?: string;
}
