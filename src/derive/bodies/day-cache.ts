import { loadWork } from '../../ingest/work-files.js';
import { bodyProfilePath } from '../../ledger/paths.js';
import { prefetch } from '../../model/collections.js';
import type { Store } from '../../stores/store.js';
import { MOST_PROFILE_BYTES } from './inference.js';

const AHEAD = 16;
const SMALL_BYTES = 200_000;

/** What is cached for each of an organisation's dates, in order. Only small files are read ahead. */
export async function* cachedDays<T>(store: Store, org: string, dates: readonly string[]) {
  const sizes = new Map<string, number>();
  const folder = bodyProfilePath(org, '').replace(/[^/]*$/, '');
  for await (const { key, size } of store.list(folder)) sizes.set(key, size);
  const start = async (date: string): Promise<() => Promise<T | undefined>> => {
    const path = bodyProfilePath(org, date);
    const size = sizes.get(path);
    // An earlier release wrote profiles of any size.
    if (size === undefined || size > MOST_PROFILE_BYTES) return async () => undefined;
    if (size > SMALL_BYTES) return () => loadWork<T>(store, path);
    const day = await loadWork<T>(store, path);
    return async () => day;
  };
  let index = 0;
  for await (const finish of prefetch(dates, AHEAD, start))
    yield { date: dates[index++] as string, cached: await finish() };
}
