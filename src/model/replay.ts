import type { Location } from './location.js';
import type { Pace } from './workflow-io.js';

/** Names a replay. Its target, events and progress are in the destination, and none of them in history. */
export interface ReplayRef {
  dest: Location;
  /** Its folder in replays/. */
  name: string;
  runId: string;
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
  state: 'sending' | 'stopped' | 'done';
  wait?: { ms: number; why: string };
}
