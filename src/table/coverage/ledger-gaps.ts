// The gaps of one organisation, from the ledger's records of its objects.

import { someOf } from '../../model/collections.js';
import { describeDuration } from '../../model/duration.js';
import { clustersOf, hullOf, intersect, type Period, periodOf, subtract, union } from '../../model/periods.js';
import { DAY, HOUR, shortTime } from '../../model/time.js';
import { liesWithin } from './archives.js';
import { announcedAndAbsent, skippedNumbers } from './clues.js';
import { deliveriesByEvents, eventsShowHours, timesFilledBy } from './event-times.js';
import type { Gap } from './gaps.js';
import type { Known, Loaded } from './objects.js';
import {
  boundsOf,
  describeEnds,
  type GapScope,
  gapsBeyond,
  gapsOfOrg,
  inSeries,
  keysOf,
  NO_RHYTHM,
  namesOnlyDay,
  ONLY_DAYS,
  type OrgGaps,
} from './org-gaps.js';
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

interface Found {
  gaps: Gap[];
  unchecked: string[];
}

export async function gapsInLedger(search: Search): Promise<{ gaps: Problem[]; unchecked: string[] }> {
  const { times, unread, near, isOwn } = search;
  const within = judgedIn(times, unread);
  if (within.length === 0 || times.every(({ archive }) => archive.isEmpty)) return { gaps: [], unchecked: [] };
  const { gaps, unchecked } = await (times.length > 1 ? gapsOfSources(search) : gapsByRhythm(search));
  const listed = intersect(subtract(union(times.flatMap(({ listed }) => listed.map(periodOf))), unread), [near.keys]);
  const proven = [...announcedAndAbsent(near.objects, listed, isOwn), ...skippedNumbers(near.objects, listed)];
  // Two findings of one hole are one gap.
  const problems = clustersOf(intersect([...proven, ...gaps], within)).map(
    (cluster): Problem => ({
      ...hullOf(cluster),
      state: 'gap',
      detail: someOf([...new Set(cluster.map(({ detail }) => detail))], 3, ' '),
    }),
  );
  return { gaps: problems, unchecked };
}

const judgedIn = (times: readonly Times[], unread: readonly Period[]) =>
  subtract(union(times.flatMap(({ judged }) => judged)), unread);

/** A healthy source must not hide one that is silent, so each is also judged alone, as its own runs judge it. */
async function gapsOfSources(search: Search): Promise<Found> {
  const found: Found = await gapsByRhythm(search, (objects) => objects.map((object) => ({ ...object, series: '' })));
  const together = [...found.gaps];
  for (const times of search.times) {
    const { source, listings } = times.archive;
    const isOfSource = (object: Known) => liesWithin(`${object.source}/${object.key}`, source);
    const own = await gapsByRhythm({ ...search, times: [times] }, (objects) => objects.filter(isOfSource));
    const alive = [boundsOf(own.keys, namedByAny(listings))];
    found.gaps.push(...inSeries(source, gapsBeyond(intersect(own.gaps, alive), together, own.step)));
    if (gapsBeyond(subtract(own.gaps, alive), together, own.step).length > 0)
      found.unchecked.push(describeEnds([source]));
    const news = own.unchecked.filter((text) => !found.unchecked.includes(text));
    found.unchecked.push(
      ...news.map((text) => (text === NO_RHYTHM || text === ONLY_DAYS ? `In ${source}: ${text}` : text)),
    );
  }
  return found;
}

/** `keys` runs from the first object that was looked at to the last. */
async function gapsByRhythm({ times, unread, near, further }: Search, select = (objects: Known[]) => objects) {
  // The ledger lacks the keys of objects that failed, so their times show nothing of the rhythm.
  const hasFailures = times.some(({ archive }) => archive.failed.length > 0);
  const listed = subtract(union(times.flatMap(({ keys }) => keys)), hasFailures ? unread : []);
  const lead = leadOf(select(near.objects));
  const within = judgedIn(times, unread).map(({ from, to }) => ({ from, to: to + lead }));
  const judge = ({ objects, keys }: Loaded) =>
    gapsOfObjects(select(objects), { listed: intersect(listed, [keys]), within, named: namedByAny(times) });
  let found = judge(near);
  if (!found.isPlain && !near.isAll) found = judge(await further(DAYS_COMPARED));
  return { ...found, gaps: found.gaps.map((gap) => begunSooner(gap, lead)) };
}

/** The detail speaks of the objects' keys, so a start far before those needs its reason. */
function begunSooner(gap: Gap, lead: number): Gap {
  const reason =
    ` That is of the keys from ${shortTime(gap.from)} on. An object's events usually start ` +
    `${describeDuration(lead)} before its key, so events may be missing from that much earlier.`;
  return { ...gap, from: gap.from - lead, detail: lead > HOUR ? gap.detail + reason : gap.detail };
}

/** By the keys; and by the events, where the keys name no time or only days. */
function gapsOfObjects(objects: readonly Known[], scope: GapScope): OrgGaps & { keys: Period } {
  const unfilled = (found: OrgGaps, placedByEvents: readonly Known[]): OrgGaps => {
    if (placedByEvents.length === 0) return found;
    const rest = subtract(found.gaps, timesFilledBy(placedByEvents, objects, found.step));
    return { ...found, gaps: gapsBeyond(rest, [], found.step) };
  };
  const dated = objects.flatMap(({ begun, size, series }) => (begun ? { begun, size, series } : []));
  const deliveries = dated.length > 0 ? dated : deliveriesByEvents(objects);
  const undated = objects.filter(({ begun }) => !begun);
  const found = { ...unfilled(gapsOfOrg(deliveries, scope), undated), keys: keysOf(deliveries) };
  const remarks = found.step === undefined ? [NO_RHYTHM] : found.unchecked;
  if (dated.length === 0 || !dated.every(namesOnlyDay)) return { ...found, unchecked: remarks };

  const byEvents = eventsShowHours(objects) ? gapsOfOrg(deliveriesByEvents(objects), scope) : undefined;
  if (byEvents?.step === undefined) return { ...found, unchecked: found.step ? [...remarks, ONLY_DAYS] : remarks };
  const { gaps, step, isPlain, unchecked } = unfilled(byEvents, objects);
  return {
    ...{ gaps: [...found.gaps, ...gapsBeyond(gaps, found.gaps, step)], step, unchecked, keys: found.keys },
    isPlain: isPlain && found.isPlain,
  };
}

/** Where objects are stamped as they close: how long before their keys their events usually start. Else 0. */
function leadOf(objects: readonly Known[]): number {
  const usual = (time: 'firstTime' | 'lastTime') =>
    median(objects.flatMap((object) => (object.begun ? object.begun[0] - object[time] : [])));
  return usual('lastTime') >= 0 ? Math.min(DAY, Math.max(0, usual('firstTime'))) : 0;
}
