// The gaps of one organisation, from the ledger's records of its objects.

import { someOf } from '../../model/collections.js';
import { clustersOf, hullOf, intersect, type Period, periodOf, subtract, union } from '../../model/periods.js';
import { DAY } from '../../model/time.js';
import { announcedAndAbsent, skippedNumbers } from './clues.js';
import { eventsOf, type Known, type Loaded } from './objects.js';
import { gapsOfOrg } from './org-gaps.js';
import type { Problem } from './problems.js';
import { median } from './rhythm.js';
import { namedByAny, type Times } from './times.js';

/** How many more days with objects are loaded on each side, where something looks short and may be usual. */
const DAYS_COMPARED = 14;

interface Search {
  times: readonly Times[];
  unread: readonly Period[];
  /** The objects of the window, and a way to those of more days. */
  near: Loaded;
  further(days: number): Promise<Loaded>;
  isOwn(name: string): boolean;
}

/** `hasRhythm` is absent where there was no time to judge. */
export async function gapsInLedger(search: Search): Promise<{ gaps: Problem[]; hasRhythm?: boolean }> {
  const { times, unread, near, isOwn } = search;
  const within = subtract(union(times.flatMap(({ judged }) => judged)), unread);
  if (within.length === 0 || times.every(({ archive }) => archive.isEmpty)) return { gaps: [] };
  // The ledger lacks the keys of objects that failed, so their times show nothing of the rhythm.
  const hasFailures = times.some(({ archive }) => archive.failed.length > 0);
  const keys = subtract(union(times.flatMap(({ keys }) => keys)), hasFailures ? unread : []);
  const named = namedByAny(times);
  const lead = leadOf(near.objects);
  const keysWithin = within.map(({ from, to }) => ({ from, to: to + lead }));
  const byRhythm = ({ objects, keys: loaded }: Loaded) =>
    gapsOfOrg(deliveriesOf(objects), { listed: intersect(keys, [loaded]), within: keysWithin, named });
  let found = byRhythm(near);
  if (!found.isPlain && !near.isAll) found = byRhythm(await search.further(DAYS_COMPARED));

  const { objects } = near;
  const { step } = found;
  // An object with no time in its key fills the time of its events.
  const undated = objects.filter((object) => !object.begun && hasTimes(object)).map(eventsOf);
  const seen =
    undated.length === 0
      ? found.gaps
      : subtract(found.gaps, undated).filter(({ from, to }) => to - from >= (step ?? 0) / 2);
  const listed = intersect(subtract(union(times.flatMap(({ listed }) => listed.map(periodOf))), unread), [near.keys]);
  const proven = [...announcedAndAbsent(objects, listed, isOwn), ...skippedNumbers(objects, listed)];
  // Two findings of one hole are one gap.
  const gaps = clustersOf(
    intersect([...proven, ...seen.map((gap) => ({ ...gap, from: gap.from - lead }))], within),
  ).map(
    (cluster): Problem => ({
      ...hullOf(cluster),
      state: 'gap',
      detail: someOf([...new Set(cluster.map(({ detail }) => detail))], 3, ' '),
    }),
  );
  return { gaps, hasRhythm: step !== undefined };
}

/** Of an object with no time in its key: else its span is only that of its last change. */
const hasTimes = ({ untimed, records, rejected }: Known) => untimed === undefined && records > rejected;

/** Where objects are stamped as they close: how long before their keys their events usually start. Else 0. */
function leadOf(objects: readonly Known[]): number {
  const usual = (time: 'firstTime' | 'lastTime') =>
    median(objects.flatMap((object) => (object.begun ? object.begun[0] - object[time] : [])));
  return usual('lastTime') >= 0 ? Math.min(DAY, Math.max(0, usual('firstTime'))) : 0;
}

/** Where no key names a time, an object is taken to have been begun at its first event. */
function deliveriesOf(objects: readonly Known[]) {
  const dated = objects.flatMap(({ begun, size, series }) => (begun ? { begun, size, series } : []));
  if (dated.length > 0) return dated;
  return objects
    .filter(hasTimes)
    .map(({ firstTime, size }) => ({ begun: [firstTime, firstTime] as const, size, series: '' }));
}
