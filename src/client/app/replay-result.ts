import { ordersFor } from '../../deliver/replay/orders.js';
import { countsOf, doubtsOf, recordedReplay } from '../../deliver/replay/record.js';
import { refusalsFolder, refusedPath } from '../../deliver/replay/refusals.js';
import { plural } from '../../model/counts.js';
import type { Coverage } from '../../model/coverage.js';
import { type Doubts, doubtLines } from '../../model/evidence.js';
import type { ReplayCounts, ReplayRef } from '../../model/replay.js';
import { iso } from '../../model/time.js';
import { openStore } from '../../stores/open.js';
import { replayGoesOn } from '../temporal/replay.js';
import type { LastMoved } from './last-moved.js';

export interface ReplayResult extends ReplayCounts, Doubts {
  /** Absent where no event was selected, so that no replay began. */
  runId?: string;
  kind: 'replay';
  /**
   * `stopped` needs a person to act, and `error` says why. `interrupted` is open, and this machine has no worker for
   * it.
   */
  status: 'completed' | 'cancelled' | 'stopped' | 'interrupted' | 'running' | 'paused';
  target: string;
  /** `selected = sent + refused + unsent`. It is 0 where the replay is completed. */
  unsent: number;
  /** Events whose own bytes were gone, so that they were put together from their columns. */
  inexact?: number;
  /** Where the refused events are listed. */
  refusals?: string;
  /** The same replay had ended before, and nothing was sent now. */
  alreadyEnded?: true;
  error?: string;
  /** From `replay`: what was known of its window as it began. */
  coverage?: Coverage;
  /** From `status`, of an open replay. */
  lastMoved?: LastMoved;
  notices: string[];
}

interface Remarks {
  /** The status in Temporal. An end or a stop that the destination records takes precedence. */
  live?: 'running' | 'paused';
  /** A notice to add where the replay is open and not stopped. */
  ifOpen?: string;
}

/** The replay's status and counts, as the destination records them. */
export async function replayResult(replay: ReplayRef, { live, ifOpen }: Remarks = {}): Promise<ReplayResult> {
  const store = await openStore(replay.dest);
  const record = await recordedReplay(store, replay);
  const { runId, name, end, progress, sending, about } = record;
  const isPaused = !end && (await ordersFor(store, name)).pausedAt !== undefined;
  const [counts, doubts] = [countsOf(record), doubtsOf(record)];
  const stopped = end ? undefined : progress.stopped;
  const wait = !end && (progress.wait?.until ?? 0) > Date.now() ? progress.wait : undefined;
  const refusals = counts.refused > 0 ? `${replay.dest.url}/${(end ? refusedPath : refusalsFolder)(name)}` : undefined;
  const notices = [
    ...(stopped ? [stopped.why, stopped.answer && `Its answer began: ${stopped.answer}`, replayGoesOn(replay)] : []),
    refusals && `What was refused, and why: ${refusals}`,
    ...doubtLines(doubts),
    about?.inexact &&
      `${plural(about.inexact, 'event')} could only be put together from the columns, so a signature may not hold.`,
    wait && `It waits until ${iso(wait.until)} to try again. ${wait.why}`,
    end || stopped ? undefined : ifOpen,
  ].filter((notice): notice is string => Boolean(notice));
  const status = end?.status ?? (stopped ? 'stopped' : isPaused ? 'paused' : (live ?? 'interrupted'));
  return {
    runId,
    kind: 'replay',
    status,
    target: sending.target.url,
    ...counts,
    unsent: counts.selected - counts.sent - counts.refused,
    ...(about?.inexact && { inexact: about.inexact }),
    ...doubts,
    ...(refusals && { refusals }),
    ...(stopped && { error: stopped.why }),
    notices,
  };
}
