import type { Context } from '../../ledger/context.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { State } from '../../ledger/state.js';
import { groupBy, mapAhead } from '../../model/collections.js';
import type { Job } from '../../model/job.js';
import type { Location } from '../../model/location.js';
import type { ObjectInfo } from '../../stores/store.js';
import { settleTiers } from '../../stores/tiers.js';
import { nameInKey, sourcesOverlap, urlOf } from './choose.js';

/** From this many objects in one folder on, listing it takes fewer requests than asking for each. */
const WORTH_A_LISTING = 32;

/** How to reach a source that the ledger names. A job's own access also serves a folder above or below its source. */
export function locationOf(url: string, { jobs }: State, job?: Job): Location {
  return job && sourcesOverlap(url, job.source.url) ? { ...job.source, url } : (jobs[url]?.source ?? { url });
}

/** The objects as their sources have them now, by URL. Those that are gone are left out. */
export async function findInSources(
  context: Pick<Context, 'open' | 'signal'>,
  records: readonly Pick<ObjectRecord, 'source' | 'key'>[],
  locate: (url: string) => Location,
): Promise<Map<string, ObjectInfo>> {
  const found = new Map<string, ObjectInfo>();
  for (const [source, ofSource] of groupBy(records, (record) => record.source)) {
    const store = await context.open(locate(source));
    const folders = [...groupBy(ofSource, ({ key }) => key.slice(0, -nameInKey(key).length))];
    const requests = folders.flatMap(([folder, inFolder]) =>
      inFolder.length >= WORTH_A_LISTING
        ? async () => (await store.listFolder(folder)).objects
        : inFolder.map(
            ({ key }) =>
              async () =>
                [(await store.stat(key)) ?? []].flat(),
          ),
    );
    await mapAhead(requests, async (request) => {
      context.signal.throwIfAborted();
      for (const object of await request()) found.set(urlOf({ source, key: object.key }), object);
    });
    await settleTiers(
      store,
      ofSource.flatMap((record) => found.get(urlOf(record)) ?? []),
    );
  }
  return found;
}
