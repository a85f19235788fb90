import type { Counts } from './counts.js';
import type { Coverage } from './coverage.js';
import type { Job } from './job.js';
import type { Lacking } from './lacking.js';
import type { ModuleOutcome } from './module.js';
import type { Outcomes } from './outcomes.js';
import type { RollbackOutcome } from './rollback-request.js';
import type { SinkOutcome } from './sink.js';
import type { Window } from './time.js';

/** `incomplete` ended without some objects or days. `interrupted` never ended, and the same job was started anew. */
export const RUN_STATUSES = ['running', 'completed', 'incomplete', 'failed', 'cancelled', 'interrupted'] as const;
export type RunStatus = (typeof RUN_STATUSES)[number];

/**
 * Why a run was started. A `sync` finds its own window. A `rollback` run lists no source: it only reads again what it
 * withdrew.
 */
export const RUN_KINDS = ['recover', 'rollback', 'sync'] as const;
export type RunKind = (typeof RUN_KINDS)[number];

/** What every step of a run is given. */
export interface RunRef {
  runId: string;
  job: Job;
  /** Tells the destination that the run began on from a new one in the same place. */
  destinationId: string;
}

export interface Failure {
  /** An object's key, or a day. */
  key: string;
  error: string;
}

/** It has no `Lacking` where the first release committed rows of the run, since that did not count them. */
export interface Summary extends Counts, Partial<Outcomes>, Partial<Lacking> {
  runId: string;
  /** Absent where a worker of an earlier release ended the run. */
  runKind?: RunKind;
  status: RunStatus;
  /** A `rollback` run has the window of the job that it borrowed, which says nothing of what it read. */
  window: { from: string | null; to: string | null };
  objects: { listed: number; read: number; alreadyDone: number; failed: number };
  bytes: number;
  outsideWindow: number;
  days: { date: string; written: number }[];
  failures: Failure[];
  notices: string[];
  /** Objects of the window whose loss was accepted. This and the next two are absent where there are none. */
  acceptedLosses?: number;
  modules?: ModuleOutcome[];
  sinks?: SinkOutcome[];
  error?: string;
  /** What is known of the window now. Absent from the end of a run that lists no source. */
  coverage?: Coverage;
}

export interface Amount {
  objects: number;
  bytes: number;
}

export const NO_AMOUNT: Amount = { objects: 0, bytes: 0 };
export const addAmount = (a: Amount, b: Amount): Amount => ({
  objects: a.objects + b.objects,
  bytes: a.bytes + b.bytes,
});

/** The answer to the `progress` query. */
export interface Progress {
  runId: string;
  kind: RunKind;
  window: Window;
  phase: 'starting' | 'converting' | 'rollingBack' | 'delivering' | 'deriving' | 'finishing';
  paused: boolean;
  days: { total: number; planned: number; done: number };
  /** Of the days planned so far. */
  planned: Amount;
  converted: Amount;
  rollbacks: RollbackOutcome[];
  notices: string[];
}

export const EXIT = { complete: 0, failed: 1, usage: 2, rejects: 3 } as const;

export function exitCodeOf({ status, rejected, conflicts, acceptedLosses = 0 }: Summary): number {
  if (status !== 'completed') return EXIT.failed;
  return rejected + conflicts + acceptedLosses > 0 ? EXIT.rejects : EXIT.complete;
}

/**
 * Such as `20240402-101500123456`: the time to the millisecond, then three digits that tell apart runs started in the
 * same one.
 */
export function newRunId(now = Date.now(), random = Math.random()): string {
  const digits = new Date(now).toISOString().replace(/\D/g, '');
  return `${digits.slice(0, 8)}-${digits.slice(8)}${String(Math.floor(random * 1000)).padStart(3, '0')}`;
}

/** The moment that a run's id names. It is the `_run_time` of the run's rows. */
export function runTimeOf(runId: string): number {
  return Date.parse(runId.replace(/^(....)(..)(..)-(..)(..)(..)(...).*/, '$1-$2-$3T$4:$5:$6.$7Z'));
}
