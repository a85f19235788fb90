// Holds the times in keys against those of the events in their objects.

import type { SampledEvent } from '../../formats/sample.js';
import { groupBy } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import type { KeyClock } from '../../model/job.js';
import { BATCH_MS, type KeyScheme, keyTime } from '../../model/key-time.js';
import { DAY, dayOf, HOUR, MINUTE, shortTime, type Window } from '../../model/time.js';
import { offsetText } from '../../model/zone.js';

/** An hour is the usual margin, and the usual delay of an hourly export. */
const LEAST_OFFSET = 2 * HOUR;
const NEARLY_ALL = 0.9;
/** No zone and no usual delay puts events this far from their key. */
const FALSE_DATE = 7 * DAY;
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

type Lead = ReturnType<typeof leadsOf>[number];

/** How far an object's events lie outside the time that its key names. */
const distanceOf = ({ least, most }: Lead) => Math.max(0, least, -most);

/** The objects whose events a margin would not reach, and another zone could explain. */
const straysAmong = (leads: readonly Lead[]) =>
  leads.filter((lead) => distanceOf(lead) > HOUR + BATCH_MS && distanceOf(lead) < DAY);

/** The keys' clock as a sample shows it. Streams in several zones, or a writer that moved, leave it open. */
export function keyClockOf(events: readonly SampledEvent[], sampledKeys: readonly string[], keys: KeyScheme): KeyClock {
  const keyZone = keyZoneOf(events, keys);
  if (keyZone && straysAmong(leadsOf(events, { ...keys, keyZone })).length === 0)
    return { keyZone, keyZoneInferred: true };
  const namesDay = (key: string) => {
    const [first = 0, last = 0] = keyTime(key, keys)?.begun ?? [];
    return last - first > HOUR;
  };
  return sampledKeys.some(namesDay) || straysAmong(leadsOf(events, keys)).length > 0 ? { keyZoneOpen: true } : {};
}

export const describeKeyClock = ({ keyZone, keyZoneOpen }: KeyClock, { from, to }: Window): string[] => [
  ...(keyZone ? [describeKeyZone(keyZone)] : []),
  ...(keyZoneOpen && (from ?? to) !== undefined ? [ZONE_OPEN] : []),
];

const ZONE_OPEN =
  'A sample does not show one time zone for the keys, so a window reads what they could name in any. ' +
  'If you know their zone, --key-zone reads fewer objects.';

const describeKeyZone = (zone: string): string =>
  `The times in the keys look like UTC${zone}, by the events of a sample. A window reads the objects that they name ` +
  'in that zone and in UTC. To read fewer, or where the clocks change in summer, name the zone with --key-zone.';

/** Says so where the zone that a job names puts a sixth of the sampled objects, or more, hours from their events. */
export function describeWrongZone(events: readonly SampledEvent[], keys: KeyScheme): string | undefined {
  const leads = leadsOf(events, keys);
  const strays = straysAmong(leads);
  const [first] = strays;
  if (!first || strays.length < leads.length / 6) return undefined;
  const shown = keyZoneOf(events, keys);
  return (
    `With --key-zone ${keys.keyZone}, ${strays.length} of ${plural(leads.length, 'sampled object')} lie hours from their ` +
    `events: ${first.key} holds events of ${shortTime(first.time)} UTC. ${shown ? `The keys look like UTC${shown}. ` : ''}` +
    'Name another zone, or leave it out.'
  );
}

/** Says so where a quarter of the sampled keys are a week from their events, as when an id looks like a date. */
export function describeFalseDates(events: readonly SampledEvent[], keys: KeyScheme): string | undefined {
  const leads = leadsOf(events, keys);
  const far = leads.filter((lead) => distanceOf(lead) > FALSE_DATE);
  const [first] = far;
  if (!first || far.length < Math.min(leads.length, Math.max(2, leads.length / 4))) return undefined;
  return (
    `The dates in the keys are not those of the events: ${first.key} holds events of ${dayOf(first.time)}. ` +
    'A window finds objects by their keys. If the events are right, give the right --layout, or --layout none to go by ' +
    'the events alone.'
  );
}
