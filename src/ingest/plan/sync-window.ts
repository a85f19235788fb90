import { cursorKey } from '../../ledger/cursors.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { PartitionIndex, State } from '../../ledger/state.js';
import { compareText, groupBy } from '../../model/collections.js';
import type { Job } from '../../model/job.js';
import { keyTime } from '../../model/key-time.js';
import type { Window } from '../../model/time.js';
import { DAY, dayOf, HOUR, startOf } from '../../model/time.js';
import { liesIn, sourcesOverlap, urlOf } from './choose.js';

const DEFAULT_DAYS_BACK = 60;

export interface SyncWindow {
  job: Job;
  /** Where the window would start if no organisation of the source had stalled behind the others. */
  usualFrom: number;
}

/** Gives a sync its window: from where the last one ended, less the look-back, up to the snapshot time. */
export async function syncWindowOf(job: Job, ledger: Ledger, state: State, now: number): Promise<SyncWindow> {
  const { sync } = job;
  if (!sync) return { job, usualFrom: -Infinity };
  const snapshot = sync.snapshot ?? now;
  const known = state.cursors[cursorKey(job)];
  const start =
    sync.primordial ?? earlierStart(job, state, snapshot) ?? startOf(dayOf(snapshot - DEFAULT_DAYS_BACK * DAY));
  const cursor = known && known.start <= start ? Math.max(start, known.until) : start;
  const to = Math.max(cursor, Math.min(snapshot, cursor + (sync.maxDays ?? Infinity) * DAY));
  // An archive that stalled catches up from where it stopped, however long ago that was.
  const past = { from: start, to: Math.min(cursor, now) };
  const newest = cursor > start ? await newestKeyTimes(job, ledger, state, past) : [];
  const before = (time = start) => Math.max(start, time - sync.lookbackHours * HOUR);
  return {
    job: { ...job, window: { from: before(newest[0]), to }, sync: { ...sync, start, cursor, behind: to < snapshot } },
    usualFrom: before(newest.at(-1)),
  };
}

/** Where earlier syncs began. One that failed moved no cursor, but what it was asked for is still wanted. */
function earlierStart(job: Job, { cursors, runs }: State, snapshot: number): number | undefined {
  const key = cursorKey(job);
  const last = runs.findLast(({ kind, job }) => kind === 'sync' && job.sync?.bronze && cursorKey(job) === key);
  const [asked = Infinity, known] = [
    last?.status === 'cancelled' ? undefined : last?.job.sync?.start,
    cursors[key]?.start,
  ];
  return asked < (known ?? snapshot) ? asked : known;
}

/**
 * For each organisation of the job's source, the newest time in the span that a key names; oldest first. Events' own
 * times are no guide, since one wrong clock would hide a stall.
 */
async function newestKeyTimes(job: Job, ledger: Ledger, state: State, span: Required<Window>): Promise<number[]> {
  const { url } = job.source;
  const mayHold = ({ org, day, totals }: PartitionIndex) =>
    org === (job.org ?? org) &&
    day <= dayOf(span.to) &&
    totals.objects > 0 &&
    (totals.sources?.some((source) => sourcesOverlap(source, url)) ?? true);
  const times: number[] = [];
  for (const indexes of groupBy(Object.values(state.partitions).filter(mayHold), ({ org }) => org).values()) {
    for (const { org, day } of indexes.sort((a, b) => compareText(b.day, a.day))) {
      let newest = -Infinity;
      for (const object of (await ledger.partition(state, org, day)).objects.values()) {
        if (object.state !== 'committed' || !liesIn(url, object)) continue;
        const [time = Infinity] = keyTime(urlOf(object).slice(url.length + 1), job)?.begun ?? [];
        if (time <= span.to) newest = Math.max(newest, time);
      }
      if (newest === -Infinity) continue;
      times.push(Math.max(newest, span.from));
      break;
    }
  }
  return times.sort((a, b) => a - b);
}
