import type { StoredRow } from '../../formats/format.js';

/**
 * Each of a user's paths can be read in a few ways, the preferred first. Gives for each the first reading that fits
 * some row, or the first of all where there is no row. It reads only as far as it must.
 */
export async function firstThatFit<Reading>(
  paths: readonly (readonly Reading[])[],
  rows: () => AsyncIterable<StoredRow>,
  testOf: (reading: Reading) => (row: StoredRow) => boolean,
): Promise<(Reading | undefined)[]> {
  const searches = paths.map((readings) => ({ readings, tests: readings.map(testOf), best: readings.length }));
  let hasRows = false;
  for await (const row of searches.length > 0 ? rows() : []) {
    hasRows = true;
    for (const search of searches) {
      const found = search.tests.slice(0, search.best).findIndex((fits) => fits(row));
      if (found >= 0) search.best = found;
    }
    if (searches.every(({ best }) => best === 0)) break;
  }
  return searches.map(({ readings, best }) => readings[hasRows ? best : 0]);
}
