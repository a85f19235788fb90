import { grouped, plural } from './counts.js';
import { type Coverage, isMendable } from './coverage.js';
import type { Doubts } from './evidence.js';
import type { HealSpec } from './heal-spec.js';
import type { Job } from './job.js';
import type { Location } from './location.js';
import type { ReplayRef } from './replay.js';
import { EXIT, type Summary } from './run.js';
import type { Pace } from './workflow-io.js';

export interface HealInput {
  job: Job;
  spec: HealSpec;
  pace: Pace;
  /** A heal that leaves more to do fails the workflow, as an incomplete run does. */
  failIfIncomplete?: boolean;
  /** Set where the workflow continues as new. */
  carried?: { isPaused: boolean; isApproved: boolean; heal?: HealRef };
}

export interface HealRef {
  dest: Location;
  key: string;
  runId: string;
}

export type Finding =
  | { state: 'waiting'; missing: number; why: string }
  /** Without `replay`, nothing is missing, or the heal has ended. */
  | { state: 'ready'; missing: number; replay?: ReplayRef };

export interface HealProgress {
  kind: 'heal';
  runId?: string;
  phase: 'recovering' | 'comparing' | 'waiting' | 'sending' | 'confirming' | 'reporting';
  paused: boolean;
  missing?: number;
  /** Why it needs an approval. */
  waiting?: string;
  /** The workflow that does the present phase. */
  child?: string;
}

export interface HealResult extends Doubts {
  runId: string;
  kind: 'heal';
  /** `completed` says that it went through its steps. `confirmed` says whether the consumer is whole. */
  status: 'completed' | 'cancelled' | 'stopped' | 'waiting' | 'paused' | 'open';
  window: { from: string | null; to: string | null };
  have: string;
  target: string;
  /** The field of the consumer's answer that held the ids, where it has a name. */
  idColumn?: string;
  /** The table's events of the window. This and the two `missing` are null where the consumer was not asked. */
  events: number | null;
  missingBefore: number | null;
  sent: number;
  refused: number;
  missingAfter: number | null;
  /** The part of `missingAfter` that the target refused. */
  missingRefused: number;
  /** Rows with no time that may belong to the window, and that the consumer did not list. They are not sent. */
  untimedMissing: number;
  /** The consumer listed every event of the window, and the table is known to have them all. */
  confirmed: boolean;
  coverage?: Coverage;
  /** The id of its replay, and where that lists the refused events. */
  replay?: string;
  refusals?: string;
  error?: string;
  notices: string[];
  /** The run that it began with. */
  recovery?: Summary;
}

export function healExitCode({ status, confirmed, missingAfter, missingRefused, coverage }: HealResult): number {
  if (status !== 'completed' || missingAfter !== missingRefused || !coverage || coverage.spans.some(isMendable))
    return EXIT.failed;
  return confirmed ? EXIT.complete : EXIT.rejects;
}

/** How a heal stands, in one line. */
export function healText({
  status,
  events,
  missingBefore,
  sent,
  refused,
  missingAfter,
  confirmed,
}: HealResult): string {
  if (events === null || missingBefore === null) return `${status}: the consumer was not asked.`;
  const after = missingAfter === null ? 'not asked again' : `${grouped(missingAfter)} still missing`;
  const counts = `${grouped(missingBefore)} of ${plural(events, 'event')} missing, ${grouped(sent)} sent, ${grouped(refused)} refused, ${after}.`;
  return `${status}: ${counts} The consumer is ${confirmed ? 'confirmed' : 'not confirmed'} whole.`;
}
