// A window finds objects by their keys. Where a series' events lie hours from those, it has listed the wrong ones.

import type { Listed } from '../../ledger/listings.js';
import { groupBy } from '../../model/collections.js';
import { describeDuration } from '../../model/duration.js';
import { hullOf } from '../../model/periods.js';
import { MINUTE } from '../../model/time.js';
import { hasTimes } from './event-times.js';
import { eventsOf, type Known } from './objects.js';
import type { Problem } from './problems.js';

/** More than the delay of an hourly export. */
const APART = 90 * MINUTE;

type Dated = Known & Required<Pick<Known, 'begun'>>;

/** How much later than its key an object's events are. It is 0 unless all of them are far from it. */
function shiftOf({ begun, firstTime, lastTime }: Dated): number {
  if (firstTime - begun[1] > APART) return lastTime - begun[1];
  return begun[0] - lastTime > APART ? firstTime - begun[0] : 0;
}

export function problemsOfStrayKeys(objects: readonly Known[], listed: Listed): Problem[] {
  const { from = -Infinity, to, keysFrom = -Infinity, keysTo } = listed;
  const dated = objects.filter((object): object is Dated => object.begun !== undefined && hasTimes(object));
  return [...groupBy(dated, ({ series }) => series).values()].flatMap((series): Problem | [] => {
    const byShift = series.toSorted((a, b) => shiftOf(a) - shiftOf(b));
    const [lower, usual] = [byShift[(series.length - 1) >> 1] as Dated, byShift[series.length >> 1] as Dated];
    const shift = shiftOf(usual);
    // One late object is no rule.
    if (series.length < 2 || shift * shiftOf(lower) <= 0 || (shift < 0 && listed.settled)) return [];
    const read = hullOf(series.map(eventsOf));
    const unread =
      shift > 0
        ? { from, to: Math.min(to, keysFrom + shift, read.from) }
        : { from: Math.max(from, keysTo + shift, read.to), to };
    if (!(unread.from < unread.to)) return [];
    const minutes = Math.ceil(Math.abs(shift) / MINUTE);
    const detail =
      `The events of ${usual.key} and of most objects near it lie about ${describeDuration(minutes * MINUTE)} from the ` +
      `times in their keys, so objects that no run listed may hold this time. Recover again with a --margin-minutes above ${minutes}.`;
    return { ...unread, state: 'unread', detail };
  });
}
