// Single objects that are missing from an archive which writes several an hour, by the clock.

import { contains, type Period } from '../../model/periods.js';
import { HOUR, MINUTE } from '../../model/time.js';
import { Chance } from './chance.js';
import { intervalsOf, median, type Rhythm, type Shortfalls } from './rhythm.js';

/** In usual intervals. A clock gives none between these two, and chance gives many. */
const [LATE, MISSED] = [1.3, 1.7];
const NEIGHBOURS = 30;
/** A longer pause holds a whole hour, and is judged as that. */
const LONGEST = 2 * HOUR;
const SIZES_COMPARED = 3;
/** Among no more objects than this, chance has few tries, and a hole is named unless holes are a habit. */
const SHORT_ARCHIVE = 150;

/** `end` is where the question ends. The silence since the last object counts as one more pause. */
export function findMissedBeats(rhythm: Rhythm, end: number): Shortfalls {
  const { sizes, step, listed } = rhythm;
  const isSilent = end - (rhythm.times.at(-1) as number) >= MISSED * step;
  const times = isSilent ? [...rhythm.times, end] : rhythm.times;
  const intervals = intervalsOf(times);
  const sizeAround = (before: number, after: number) =>
    median([
      ...sizes.slice(Math.max(0, before - SIZES_COMPARED), before),
      ...sizes.slice(after, after + SIZES_COMPARED),
    ]);

  const chance = new Chance(rhythm.smallest);
  const holes: (Period & { at: number; expected: number; pause: Period })[] = [];
  for (const [at, interval] of intervals.entries()) {
    chance.addVolume(sizeAround(at, at + 1), sizes[at] as number);
    const pause = { from: times[at] as number, to: times[at + 1] as number };
    if (
      interval < Math.max(MISSED * step, MINUTE) ||
      interval > LONGEST ||
      !listed.some((each) => contains(each, pause))
    )
      continue;
    const expected = Math.min(sizeAround(at + 1, sizes.length), sizeAround(0, at + 1) || Infinity);
    chance.addHole(expected, at);
    holes.push({ from: pause.from + step, to: pause.to, at, expected, pause });
  }

  const keepsTime = (at: number) => {
    const near = intervals.slice(Math.max(0, at - NEIGHBOURS), at + NEIGHBOURS + 1).map((interval) => interval / step);
    const onTime = near.filter((steps) => steps > 1 / LATE && steps < LATE).length;
    return onTime >= 0.75 * (near.length - 1) && near.every((steps) => steps < LATE || steps >= MISSED);
  };
  const isUsuallyBusy = ({ pause }: (typeof holes)[number]) => {
    const others = rhythm.otherDays({ from: pause.from + step / 2, to: pause.to - step / 2 });
    return others.filter(({ from, to }) => rhythm.pauseAt(from).to >= to).length <= others.length / 5;
  };
  const suspects = holes.filter(({ at }) => keepsTime(at));
  const missed = suspects.filter(isUsuallyBusy).filter(({ at, expected }) => {
    if (times.length <= SHORT_ARCHIVE && chance.areHolesRare(expected, at)) return true;
    // A few neighbours are a poor guide, and traffic may have faded within the pause. So it counts for half an object.
    return chance.cannotExplain(expected, expected / 2, at);
  });
  return { short: missed.map(({ from, to }) => ({ from, to, share: 0 })), suspects };
}
