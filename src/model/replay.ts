import * as z from 'zod';
import type { Location } from './location.js';
import type { Pace } from './workflow-io.js';

const optionalText = z.string().optional();
const count = z.number().int().nonnegative();

/** Where and how a replay sends. It holds no secret. */
export const sendingSchema = z.object({
  target: z.object({
    kind: z.string(),
    url: z.string(),
    endpoint: optionalText,
    region: optionalText,
    profile: optionalText,
    options: z.record(z.string(), z.unknown()).optional(),
    urlEnv: optionalText,
    headerEnv: z.record(z.string(), z.string()).optional(),
  }),
  rate: z.number().positive().optional(),
  maxRefusals: count.optional(),
  concurrency: count.optional(),
  batch: count.optional(),
});

/** Names a replay. Its target, events and progress are in the destination, and none of them in history. */
export interface ReplayRef {
  dest: Location;
  /** Its folder in replays/. */
  name: string;
  runId: string;
}

export interface SendStepInput extends ReplayRef {
  /** The workflow got a `resume` signal, which also lifts a pause in the destination. */
  isResumed?: boolean;
}

export interface ReplayInput {
  /** A replay that stops fails the workflow, as an incomplete run does. */
  failIfIncomplete?: boolean;
  replay: ReplayRef;
  pace: Pace;
  /** Set where the workflow continues as new. */
  carried?: ReplayProgress;
}

export interface ReplayCounts {
  selected: number;
  sent: number;
  refused: number;
}

export interface ReplayProgress extends ReplayCounts {
  paused: boolean;
  /** Why the next event is held back. */
  waiting?: string;
}

export type ReplayEnding = 'completed' | 'cancelled';

/** What came of a few seconds of sending. A replay that is `stopped` needs a person, and stays open. */
export interface SendStepResult extends ReplayCounts {
  state: 'sending' | 'stopped' | 'done' | 'cancelled';
  /** The destination has an order to pause. */
  isPaused?: true;
  wait?: { ms: number; why: string };
}
