// When and where a run or a replay last wrote to the destination. That is all that another machine can know of it.

import type { Ledger } from '../../ledger/ledger.js';
import type { RunRecord, State } from '../../ledger/state.js';
import { describeDuration } from '../../model/duration.js';
import { iso, shortTime } from '../../model/time.js';

export interface LastMoved {
  at: string;
  /** Null where an earlier release wrote it. */
  host: string | null;
}

/** A run that others have written so much after has long stood still, and its host matters little. */
const MOST_ENTRIES_SEARCHED = 200;

export async function lastMoveOf(ledger: Ledger, { version }: State, run: RunRecord): Promise<LastMoved> {
  for (let number = version; number > Math.max(0, version - MOST_ENTRIES_SEARCHED); number--) {
    const { runId, time, host = null } = await ledger.entry(number);
    if (runId === run.runId) return { at: iso(time), host };
  }
  return { at: iso(run.activeAt), host: null };
}

export function describeMove({ at, host }: LastMoved): string {
  const ago = describeDuration(Math.max(0, Date.now() - Date.parse(at)));
  return `It last moved at ${shortTime(at)} UTC, ${ago} ago${host === null ? '' : `, on ${host}`}.`;
}
