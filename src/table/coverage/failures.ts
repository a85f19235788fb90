import { keyTime, seriesOf } from '../../model/key-time.js';
import { clustersOf, hullOf, intersect, type Period, periodOf } from '../../model/periods.js';
import { DAY, isDay, startOf, UNDATED } from '../../model/time.js';
import type { Archive } from './archives.js';
import { nameOf, type Problem } from './problems.js';
import type { KeySettings, Reach } from './reach.js';

/** The objects and days that a run ended without. */
export function problemsOfFailures(
  { failed }: Archive,
  reach: Reach,
  settingsOf: KeySettings,
  asked: readonly Period[],
) {
  const placed = failed.flatMap((failure) => {
    const { key, source, window } = failure;
    const { layout, marginMs } = settingsOf(source);
    const begun = isDay(key) ? undefined : keyTime(key, layout)?.begun;
    if (begun) return { ...reach.of({ source, series: `${source}/${seriesOf(key)}`, begun }), failure };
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
