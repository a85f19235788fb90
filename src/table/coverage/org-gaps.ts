import { groupBy, someOf } from '../../model/collections.js';
import { hullOf, intersect, meet, type Period, subtract } from '../../model/periods.js';
import { DAY, type Window } from '../../model/time.js';
import { type Delivery, findGaps, type Gap, type Gaps } from './gaps.js';

export const NO_RHYTHM = 'The objects are too few to show a rhythm, so missing ones would not show.';
export const ONLY_DAYS = 'The keys name only days, so hours that are missing from a day would not show.';

export type SeriesDelivery = Delivery & { series: string };

export interface GapScope {
  /** The periods of which `objects` has every key. */
  listed: readonly Period[];
  within: readonly Period[];
  /** The ends that a user named. Without one, nothing is missing before the first object, or after the last. */
  named: Window;
}

export interface OrgGaps extends Gaps {
  /** The series that could not be judged. */
  unchecked: string[];
}

export const namesOnlyDay = ({ begun }: Partial<Delivery>) => begun !== undefined && begun[1] - begun[0] + 1 >= DAY;

export const keysOf = (some: readonly Delivery[]): Period =>
  hullOf(some.map(({ begun }) => ({ from: begun[0], to: begun[1] + 1 })));

/** From the first object to the last, and on to the ends that a user named. */
export const boundsOf = ({ from, to }: Period, named: Window): Period => ({
  from: Math.min(from, named.from ?? from),
  to: Math.max(to, named.to ?? to),
});

/** The gaps that say more than the `known` ones do, by at least half a step. */
export const gapsBeyond = (gaps: readonly Gap[], known: readonly Period[], step = 0): Gap[] =>
  gaps.filter((gap) => subtract([gap], known).some(({ from, to }) => to - from >= step / 2));

export const inSeries = (name: string, gaps: readonly Gap[]): Gap[] =>
  gaps.map((gap) => ({ ...gap, detail: gap.detail.startsWith('In ') ? gap.detail : `In ${name}: ${gap.detail}` }));

export const describeEnds = (names: readonly string[]): string =>
  `Some of this time is before the first or after the last known object of ${someOf(names, 3)}. That may be where it began or ended, or a gap.`;

/** The gaps of one organisation, and those of each of its series while the others go on. */
export function gapsOfOrg(objects: readonly SeriesDelivery[], { listed, within, named }: GapScope): OrgGaps {
  const judged = intersect(within, [boundsOf(keysOf(objects), named)]);
  const whole = findGaps(objects, listed, judged);
  const bySeries = [...groupBy(objects, ({ series }) => series)];
  if (bySeries.length < 2 || judged.length === 0) return { ...whole, unchecked: [] };

  const starts = bySeries.map(([, some]) => keysOf(some).from);
  const gaps = [...whole.gaps];
  const [sparse, ended]: [string[], string[]] = [[], []];
  let { isPlain } = whole;
  for (const [series, some] of bySeries) {
    const keys = keysOf(some);
    const own = findGaps(some, listed, judged);
    const { step } = own;
    if (step === undefined) {
      sparse.push(series);
      isPlain &&= judged.some((period) => meet(period, keys));
      continue;
    }
    isPlain &&= own.isPlain;
    // Any series may be new. One that stops is taken to have been renamed only where another begins about then.
    const hasSuccessor = starts.some(
      (start) => start > keys.from && start >= keys.to - 2 * step && start < keys.to + DAY,
    );
    const alive = [{ from: keys.from, to: hasSuccessor ? keys.to : Infinity }];
    gaps.push(...inSeries(series, gapsBeyond(intersect(own.gaps, alive), whole.gaps, step)));
    if (gapsBeyond(subtract(own.gaps, alive), whole.gaps, step).length > 0) ended.push(series);
  }
  const unchecked = [
    sparse.length > 0 && whole.step !== undefined && `In ${someOf(sparse, 3)}: ${NO_RHYTHM}`,
    ended.length > 0 && describeEnds(ended),
  ].filter((text) => text !== false);
  return { gaps, step: whole.step, isPlain, unchecked };
}
