import { cursorKey } from '../../ledger/cursors.js';
import type { State } from '../../ledger/state.js';
import type { Job } from '../../model/job.js';
import { DAY, dayOf, HOUR, startOf } from '../../model/time.js';

const DEFAULT_DAYS_BACK = 60;

/** Gives a sync its window: from where the last one ended, less the look-back, up to the snapshot time. */
export function withSyncWindow(job: Job, state: State, now: number): Job {
  const { sync } = job;
  if (!sync) return job;
  const snapshot = sync.snapshot ?? now;
  const known = state.cursors[cursorKey(job)];
  const start = sync.primordial ?? known?.start ?? startOf(dayOf(snapshot - DEFAULT_DAYS_BACK * DAY));
  const cursor = known && known.start <= start ? Math.max(start, known.until) : start;
  const to = Math.max(cursor, Math.min(snapshot, cursor + (sync.maxDays ?? Infinity) * DAY));
  // An archive that stalled catches up from where it stopped, however long ago that was.
  const newest = Object.values(state.partitions)
    .filter(({ org }) => org === (job.org ?? org))
    .reduce((latest, { totals }) => Math.max(latest, totals.lastTime ?? latest), start);
  const from = Math.max(start, Math.min(cursor, newest) - sync.lookbackHours * HOUR);
  return { ...job, window: { from, to }, sync: { ...sync, start, cursor, behind: to < snapshot } };
}
