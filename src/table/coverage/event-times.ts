// Places objects by their events, where their keys name no time or only a day.

import type { Period } from '../../model/periods.js';
import { DAY, HOUR } from '../../model/time.js';
import { eventsOf, type Known } from './objects.js';
import type { SeriesDelivery } from './org-gaps.js';
import { median } from './rhythm.js';

/** An object whose events span this many times what its size would suggest has a stray one. */
const STRAY = 3;
/** The share of objects whose first event must lie in the day of their key, for that to stand in for its hour. */
const IN_OWN_DAY = 0.9;

/** Of an object with no time in its key: else its span is only that of its last change. */
export const hasTimes = ({ untimed, records, rejected }: Known) => untimed === undefined && records > rejected;

/** Each counts at its first event, unless that is days from its last and further from the other objects. */
export function deliveriesByEvents(objects: readonly Known[]): SeriesDelivery[] {
  const timed = objects.filter(hasTimes);
  const middle = median(timed.map(({ firstTime }) => firstTime));
  return timed.map(({ firstTime, lastTime, size, begun, series }) => {
    const isStray = lastTime - firstTime > DAY && middle - firstTime > Math.abs(lastTime - middle) + DAY;
    const time = isStray ? lastTime : firstTime;
    return { begun: [time, time], size, series: begun ? series : '' };
  });
}

/** Whether the events of objects that are filed by the day tell when in that day each was written. */
export function eventsShowHours(objects: readonly Known[]): boolean {
  const isInOwnDay = ({ begun, firstTime }: Known) => begun && firstTime >= begun[0] - HOUR && firstTime <= begun[1];
  return (
    objects.every(({ untimed }) => untimed === undefined) &&
    objects.filter(isInOwnDay).length >= IN_OWN_DAY * objects.length
  );
}

/**
 * The times of the events of `some`. One misdated event must not fill the weeks up to it, so an object that spans far
 * more than `all` do for their size fills only a usual length at each end.
 */
export function timesFilledBy(some: readonly Known[], all: readonly Known[], step = 0): Period[] {
  const timed = all.filter(hasTimes);
  const usualLength = Math.max(step, median(timed.map(({ firstTime, lastTime }) => lastTime - firstTime)));
  const usualSize = median(timed.map(({ size }) => size));
  return some.filter(hasTimes).flatMap((object) => {
    const { from, to } = eventsOf(object);
    const length = usualLength * Math.max(1, object.size / usualSize);
    if (to - from <= STRAY * length) return { from, to };
    return [
      { from, to: from + length },
      { from: to - length, to },
    ];
  });
}
