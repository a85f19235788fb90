import { groupBy } from '../../model/collections.js';
import { hullOf, intersect, type Period, subtract } from '../../model/periods.js';
import type { Window } from '../../model/time.js';
import { type Delivery, findGaps, type Gaps } from './gaps.js';

export const NO_RHYTHM = 'The objects are too few to show a rhythm, so missing ones would not show.';

export interface GapScope {
  /** The periods of which `objects` has every key. */
  listed: readonly Period[];
  within: readonly Period[];
  /** The ends that a user named. Without one, nothing is missing before the first object, or after the last. */
  named: Window;
}

/** The gaps of one organisation, and those of each of its series while the others go on. */
export function gapsOfOrg(
  objects: readonly (Delivery & { series: string })[],
  { listed, within, named }: GapScope,
): Gaps {
  const keysOf = (some: readonly Delivery[]) => hullOf(some.map(({ begun }) => ({ from: begun[0], to: begun[1] + 1 })));
  const { from, to } = keysOf(objects);
  const bounds = { from: Math.min(from, named.from ?? from), to: Math.max(to, named.to ?? to) };
  const whole = findGaps(objects, listed, intersect(within, [bounds]));
  const bySeries = groupBy(objects, ({ series }) => series);
  if (bySeries.size < 2) return whole;
  for (const [series, some] of bySeries) {
    // A series may begin or end for good, as when a stream is renamed.
    const own = findGaps(some, listed, intersect(within, [keysOf(some)]));
    whole.isPlain &&= own.isPlain || own.step === undefined;
    const further = own.gaps.filter((gap) =>
      subtract([gap], whole.gaps).some(({ from, to }) => to - from >= (own.step ?? 0) / 2),
    );
    whole.gaps.push(...further.map((gap) => ({ ...gap, detail: `In ${series}: ${gap.detail}` })));
  }
  return whole;
}
