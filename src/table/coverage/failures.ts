import { clustersOf, hullOf, intersect, type Period, periodOf } from '../../model/periods.js';
import { DAY, isDay, startOf, UNDATED } from '../../model/time.js';
import type { Archive } from './archives.js';
import type { KeyPlace } from './key-place.js';
import { nameOf, type Problem } from './problems.js';
import type { MarginOf, Reach } from './reach.js';

/** The objects and days that a run ended without. */
export function problemsOfFailures(
  { failed }: Archive,
  reach: Reach,
  marginOf: MarginOf,
  placeOf: (source: string, key: string) => KeyPlace,
  asked: readonly Period[],
) {
  const placed = failed.flatMap((failure) => {
    const { key, source, window } = failure;
    const marginMs = marginOf(source);
    const { begun, series } = placeOf(source, key);
    if (begun && !isDay(key)) return { ...reach.of({ source, series, begun }), failure };
    if (!isDay(key) || key === UNDATED) return { ...periodOf(window), failure };
    return { from: startOf(key) - marginMs, to: startOf(key) + DAY + marginMs, failure };
  });
  return clustersOf(intersect(placed, asked)).map((cluster): Problem => {
    const failures = [...new Set(cluster.map(({ failure }) => failure))];
    const { runId, error, key } = cluster[0].failure;
    const what = failures.some(({ key }) => isDay(key))
      ? `objects of ${isDay(key) ? key : 'this time'}`
      : nameOf(failures);
    return {
      ...hullOf(cluster),
      state: 'unread',
      detail: `Run ${runId} could not read ${what}: ${error.slice(0, 300)}`,
    };
  });
}
