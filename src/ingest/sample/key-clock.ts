// Holds the times in keys against those of the events in their objects.

import type { SampledEvent } from '../../formats/sample.js';
import { groupBy } from '../../model/collections.js';
import type { KeyClock } from '../../model/job.js';
import { BATCH_MS, type KeyScheme, keyTime } from '../../model/key-time.js';
import { DAY, dayOf, HOUR, MINUTE, type Window } from '../../model/time.js';
import { offsetText } from '../../model/zone.js';

/** An hour is the usual margin, and the usual delay of an hourly export. */
const LEAST_OFFSET = 2 * HOUR;
const NEARLY_ALL = 0.9;
/** Whole hours first, and of each kind the nearest to UTC first. */
const OFFSETS = [0, 30, 45].flatMap((minutes) =>
  Array.from({ length: 15 }, (_, hours) => hours * HOUR + minutes * MINUTE).flatMap((offset) => [offset, -offset]),
);

/** For each object, the least and the most by which its key's clock can be ahead of its events. */
function leadsOf(events: readonly SampledEvent[], keys: KeyScheme) {
  const timed = events.filter(({ time }) => !Number.isNaN(time));
  return [...groupBy(timed, ({ key }) => key)].flatMap(([key, all]) => {
    const begun = keyTime(key, keys)?.begun;
    const time = all.map(({ time }) => time).sort((a, b) => a - b)[Math.floor((all.length - 1) / 2)] as number;
    return begun ? { key, time, least: begun[0] - time, most: begun[1] - time } : [];
  });
}

/** The offset from UTC that nearly all the keys show. One that names only a day shows too little. */
export function keyZoneOf(events: readonly SampledEvent[], keys: KeyScheme): string | undefined {
  const leads = leadsOf(events, { ...keys, keyZone: undefined }).filter(({ least, most }) => most - least < HOUR);
  const fitting = (offset: number, slack: number) =>
    leads.filter(({ least, most }) => least - slack <= offset && offset <= most + slack).length;
  // One late object is no zone.
  if (leads.length - fitting(0, BATCH_MS) < 2) return undefined;
  const within = (slack: number) => OFFSETS.find((offset) => fitting(offset, slack) >= NEARLY_ALL * leads.length);
  const offset = within(0) ?? within(BATCH_MS) ?? 0;
  return Math.abs(offset) >= LEAST_OFFSET ? offsetText(offset) : undefined;
}

/** What a sample says of the keys' clock, as a job has it. */
export function keyClockOf(events: readonly SampledEvent[], sampledKeys: readonly string[], keys: KeyScheme): KeyClock {
  const keyZone = keyZoneOf(events, keys);
  const namesDay = (key: string) => {
    const [first = 0, last = 0] = keyTime(key, keys)?.begun ?? [];
    return last - first > HOUR;
  };
  return {
    ...(keyZone && { keyZone, keyZoneInferred: true }),
    ...(sampledKeys.some(namesDay) && { keyZoneOpen: true }),
  };
}

export const describeKeyClock = ({ keyZone, keyZoneOpen }: KeyClock, { from, to }: Window): string[] => [
  ...(keyZone ? [describeKeyZone(keyZone)] : []),
  ...(keyZoneOpen && (from ?? to) !== undefined ? [ZONE_OPEN] : []),
];

const ZONE_OPEN =
  'The keys name only days, so a window reads each day that can hold its events in any time zone. ' +
  'To read fewer, name the zone, as in --key-zone UTC.';

const describeKeyZone = (zone: string): string =>
  `The times in the keys look like UTC${zone}, by the events of a sample. A window reads the objects that they name ` +
  'in that zone and in UTC. To read fewer, or where the clocks change in summer, name the zone with --key-zone.';

/** Says so where every sampled key is more than a month from its events, as when an id looks like a date. */
export function describeFalseDates(events: readonly SampledEvent[], keys: KeyScheme): string | undefined {
  const leads = leadsOf(events, keys);
  const [first] = leads;
  if (!first || leads.some(({ least, most }) => least < 31 * DAY && most > -31 * DAY)) return undefined;
  return (
    `The dates in the keys are not those of the events: ${first.key} holds events of ${dayOf(first.time)}. ` +
    'A window finds objects by their keys. Give --layout none, to go by the events alone.'
  );
}
