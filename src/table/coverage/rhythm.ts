import { firstFrom } from '../../model/collections.js';
import { contains, intersect, meet, type Period, union } from '../../model/periods.js';
import { DAY, hourOf } from '../../model/time.js';

/** An object, as its key and its listing show it. */
export interface Delivery {
  /** It was begun between these two moments. */
  begun: readonly [number, number];
  size: number;
}

/** What a search found. `share` is the part of the usual bytes that a period has. */
export interface Shortfalls {
  short: (Period & { share: number })[];
  /** The periods that were looked at closely, whatever the verdict. */
  suspects: Period[];
}

/** Of three intervals two can agree. */
const FEWEST_TIMES = 4;
/** Fewer than this show a rhythm only if half of their intervals agree. */
const FEWEST_IRREGULAR = 12;
/** The same time on these other days shows what is usual. */
const DAYS_COMPARED = [1, 2, 3, 4, 5, 6, 7, 14].flatMap((days) => [-days, days]);

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? 0) + (sorted[sorted.length >> 1] ?? 0)) / 2;
}

export const intervalsOf = (times: readonly number[]) => times.slice(1).map((time, at) => time - (times[at] as number));

/** By the clock, or by the hours that the objects fall in. */
function keepsTime(times: readonly number[]): boolean {
  return [times, times.map(hourOf)]
    .map(intervalsOf)
    .some((intervals) =>
      intervals.some(
        (one) =>
          one > 0 &&
          intervals.filter((other) => Math.abs(other - one) <= one / 5).length >= Math.max(2, intervals.length / 2),
      ),
    );
}

/** When an archive's objects came, and how many bytes. */
export class Rhythm {
  /** The usual time between two objects. */
  readonly step: number;
  /** The listed periods, from the first object to the last. Only they can show what is usual. */
  private readonly seen: Period[];

  private constructor(
    /** Distinct and in order. */
    readonly times: readonly number[],
    /** The bytes of the objects at each of `times`. */
    readonly sizes: readonly number[],
    /** The size of one event, or more: that of the smallest objects. */
    readonly smallest: number,
    /** A key that names only an hour or a day cannot show a shorter step. */
    precision: number,
    readonly listed: readonly Period[],
  ) {
    const intervals = intervalsOf(times);
    this.step = Math.max(precision, intervals.sort((a, b) => a - b)[(intervals.length - 1) >> 1] as number);
    this.seen = intersect(listed, [{ from: times[0] as number, to: (times.at(-1) as number) + this.step }]);
  }

  /** Undefined where there are too few objects. */
  static of(objects: readonly Delivery[], listed: readonly Period[]): Rhythm | undefined {
    const bytes = new Map<number, number>();
    let smallest = Infinity;
    for (const { begun, size } of objects) {
      bytes.set(begun[0], (bytes.get(begun[0]) ?? 0) + Math.max(1, size));
      if (size > 0) smallest = Math.min(smallest, size);
    }
    if (bytes.size < FEWEST_TIMES) return undefined;
    const times = [...bytes.keys()].sort((a, b) => a - b);
    if (times.length < FEWEST_IRREGULAR && !keepsTime(times)) return undefined;
    const precision = median(objects.map(({ begun }) => begun[1] - begun[0] + 1));
    const sizes = times.map((time) => bytes.get(time) as number);
    // Events differ in size, so the very smallest would make every volume look like more of them.
    const small = median(objects.flatMap(({ size }) => (size > 0 && size <= 2.5 * smallest ? size : [])));
    return new Rhythm(times, sizes, small || smallest, precision, union(listed));
  }

  /** From the last object before a time to the first at or after it. */
  pauseAt(time: number): Period {
    const next = firstFrom(this.times, time);
    return { from: this.times[next - 1] ?? -Infinity, to: this.times[next] ?? Infinity };
  }

  hasSeen = (period: Period): boolean => this.seen.some((seen) => contains(seen, period));

  /** The same period on other days. Those in `pause` are left out, since a silence must not explain itself. */
  otherDays({ from, to }: Period, pause?: Period): (Period & { days: number })[] {
    return DAYS_COMPARED.map((days) => ({ from: from + days * DAY, to: to + days * DAY, days })).filter((other) => {
      if (meet(other, { from, to }) || (pause && contains(pause, other))) return false;
      // A day off, such as a Sunday, is a guide only to the same day of other weeks.
      return this.hasSeen(other) && (other.days % 7 === 0 || !this.isDayOff(other));
    });
  }

  private isDayOff(period: Period): boolean {
    const pause = this.pauseAt(period.from);
    return contains(pause, period) && pause.to - pause.from > Math.max(1.25 * DAY, 2.5 * this.step);
  }
}
