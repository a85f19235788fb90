import fc from 'fast-check';
import { Buckets } from '../../dist/deliver/selection/buckets.js';
import { scratchFolder } from '../support/cli.js';

const root = scratchFolder();
const SIZE = 100;

/** Deals rows of these weights in this order. Gives the rows of each bucket as it came out, and how many came early. */
function deal(weights, order) {
  const ends = weights.map((_, row) => weights.slice(0, row + 1).reduce((a, b) => a + b));
  const [buckets, taken] = [new Buckets(root, SIZE), []];
  const take = (isLast) => {
    for (let pieces = buckets.takeFirst(isLast); pieces; pieces = buckets.takeFirst(isLast))
      taken.push(pieces.map(({ row }) => row).sort((a, b) => a - b));
  };
  for (const row of order) {
    buckets.add(Math.floor((ends[row] - weights[row]) / SIZE), { row }, { weight: weights[row], end: ends[row] });
    take(false);
  }
  const early = taken.length;
  take(true);
  buckets.close();
  return { taken, early };
}

test('a bucket comes out only with all of its rows, whatever their order and size', () => {
  const weights = fc.array(fc.oneof(fc.constant(1), fc.integer({ min: 1, max: 350 })), { maxLength: 300, size: 'max' });
  const cases = weights.chain((all) =>
    fc.tuple(fc.constant(all), fc.shuffledSubarray([...all.keys()], { minLength: all.length })),
  );
  const property = fc.property(cases, ([all, order]) => {
    const { taken } = deal(all, order);
    expect(taken.flat()).toEqual([...all.keys()]);
    const inOrder = deal(all, all.keys());
    expect(inOrder.taken).toEqual(taken);
    expect(inOrder.early).toBeGreaterThanOrEqual(taken.length - 1);
  });
  fc.assert(property, { seed: 17, numRuns: 100 });
});
