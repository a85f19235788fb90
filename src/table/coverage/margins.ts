// A run reads one object beyond each margin. If that holds events of the window, objects further out may too.

import type { Listed } from '../../ledger/listings.js';
import { groupBy } from '../../model/collections.js';
import { MINUTE } from '../../model/time.js';
import type { Known } from './objects.js';
import type { Problem } from './problems.js';

type Dated = Known & Required<Pick<Known, 'begun'>>;

export function problemsOfMargins(objects: readonly Known[], listed: Listed): Problem[] {
  const { from = -Infinity, to, keysFrom = -Infinity, keysTo } = listed;
  const dated = objects.filter((object): object is Dated => object.begun !== undefined);
  return [...groupBy(dated, ({ series }) => series).values()].flatMap((series) => {
    /** The objects that are the first beyond the margin, and not the nearest to the window. */
    const probesBy = (distanceOf: (begun: readonly [number, number]) => number, margin: number) => {
      const leastOf = (least: number) =>
        series.reduce(
          (best, { begun }) => (distanceOf(begun) >= least ? Math.min(best, distanceOf(begun)) : best),
          Infinity,
        );
      const distance = leastOf(Math.max(margin, leastOf(0) + 1));
      return series.filter(
        ({ begun, state, firstTime, lastTime }) =>
          distanceOf(begun) === distance && state !== 'outside' && firstTime < to && lastTime >= from,
      );
    };
    // Nobody knows how far events stray in the objects further out. Twice as far as in this one is taken.
    const problemOf = ({ key, begun, firstTime, lastTime }: Dated, side: string, margin: number): Problem => ({
      from: side === 'before' ? from : Math.max(from, to - 2 * (begun[0] - firstTime)),
      to: side === 'before' ? Math.min(to, from + 2 * (lastTime + 1 - begun[1])) : to,
      state: 'unread',
      detail:
        `${key} lies more than the margin ${side} the window and still holds events of it, so objects further out ` +
        `may too. Recover again with a --margin-minutes well above ${Math.round(margin / MINUTE)}.`,
    });
    const before = from > -Infinity ? probesBy(([, last]) => from - 1 - last, from - keysFrom) : [];
    const after = listed.noMarginAfter || listed.settled ? [] : probesBy(([first]) => first - to, keysTo - to);
    return [
      ...before.slice(0, 1).map((object) => problemOf(object, 'before', from - keysFrom)),
      ...after.slice(0, 1).map((object) => problemOf(object, 'after', keysTo - to)),
    ];
  });
}
