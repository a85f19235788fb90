// Seeded archives with daily and weekly rhythms and quiet nights, as listings: the time and size of each object.

import { findGaps } from '../../dist/table/coverage/gaps.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const MONDAY = Date.UTC(2024, 3, 1);
const REMOVED_HOURS = 3;

/** Mulberry32. The hash of test/chaos/random.js is too slow for millions of draws. */
function numbersFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  const uniform = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const normal = () => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform());
  function poisson(mean) {
    if (mean > 30) return Math.max(0, Math.round(mean + Math.sqrt(mean) * normal()));
    let count = 0;
    const wait = () => -Math.log(1 - uniform());
    for (let time = wait(); time < mean; time += wait()) count++;
    return count;
  }
  return { uniform, normal, poisson, pick: (items) => items[Math.floor(uniform() * items.length)] };
}

export function rhythmicArchive(seed, given = {}) {
  const random = numbersFrom(seed);
  const { uniform, normal, poisson, pick } = random;
  const shape = {
    days: pick([7, 14, 21, 28]),
    peakPerHour: 100 * 50 ** uniform(),
    night: pick([0, 0, 0.002, 0.02, 0.1]),
    weekend: 0.25 + 0.75 * uniform(),
    zoneHours: Math.floor(24 * uniform()) - 12,
    noise: 0.3 * uniform(),
    stepMinutes: pick([5, 15, 30, 60]),
    // A clock writes on fixed minutes, a buffer opens with its first event. Neither writes without an event.
    writer: pick(['clock', 'buffer']),
    ...given,
  };
  const start = MONDAY + pick([0, 1, 2, 3, 4, 5, 6]) * DAY;
  const noises = Array.from({ length: 24 * shape.days + 1 }, () => Math.exp(shape.noise * normal()));
  const perMinute = (time) => {
    const local = time + shape.zoneHours * HOUR;
    const daylight = Math.max(0, Math.sin((Math.PI * (((local / HOUR) % 24) - 6)) / 17));
    const ofWeek = new Date(local).getUTCDay() % 6 === 0 ? shape.weekend : 1;
    return (
      (shape.peakPerHour * Math.max(daylight, shape.night) * ofWeek * noises[Math.floor((time - start) / HOUR)]) / 60
    );
  };

  const objects = [];
  const period = { from: start, to: start + shape.days * DAY };
  const step = shape.stepMinutes * MINUTE;
  let closes = -Infinity;
  for (let time = start; time < period.to; time += MINUTE) {
    const events = poisson(perMinute(time));
    if (events === 0) continue;
    if (time >= closes) {
      const opened = shape.writer === 'clock' ? time - (time % step) : time + Math.floor((MINUTE * uniform()) / events);
      closes = opened + step;
      objects.push({ begun: [opened, opened], size: 0 });
    }
    objects.at(-1).size += Math.round(700 * events + 150 * Math.sqrt(events) * Math.max(-3, normal()));
  }
  return { objects, period, shape, random };
}

/** Asks about each archive whole, and again with some of the hours that have objects taken out. */
export function measureGaps(seeds, given) {
  const totals = { archives: 0, withFalseGap: 0, removed: 0, named: 0, events: 0, namedEvents: 0 };
  const hourOf = ({ begun }) => begun[0] - (begun[0] % HOUR);
  for (const seed of seeds) {
    const { objects, period, random } = rhythmicArchive(seed, given);
    const gapsOf = (some) => findGaps(some, [period], [period]).gaps;
    totals.archives++;
    if (gapsOf(objects).length > 0) totals.withFalseGap++;
    const hours = [...new Set(objects.map(hourOf))];
    const removed = new Set(Array.from({ length: REMOVED_HOURS }, () => random.pick(hours)));
    const gaps = gapsOf(objects.filter((object) => !removed.has(hourOf(object))));
    for (const hour of removed) {
      const isNamed = gaps.some(({ from, to }) => from < hour + HOUR && to > hour);
      const bytes = objects.reduce((sum, object) => sum + (hourOf(object) === hour ? object.size : 0), 0);
      totals.removed++;
      totals.events += bytes;
      if (isNamed) Object.assign(totals, { named: totals.named + 1, namedEvents: totals.namedEvents + bytes });
    }
  }
  return {
    falseGaps: totals.withFalseGap / totals.archives,
    hoursNamed: totals.named / totals.removed,
    bytesNamed: totals.namedEvents / totals.events,
  };
}
