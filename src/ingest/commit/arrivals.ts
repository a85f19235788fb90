import type { ObjectRecord } from '../../ledger/entry.js';
import type { Partition } from '../../ledger/partition.js';
import { mayGainFrom } from '../../ledger/recipe.js';
import { StalePlan } from '../../model/errors.js';
import { sha256 } from '../../model/hash.js';
import { bySourceKey, sourceKey } from '../plan/choose.js';
import type { ConvertedObject, PackResult } from '../work-files.js';

/** A converted object on its way into the ledger. */
export interface Arrival {
  id: string;
  pack: PackResult;
  object: ConvertedObject;
  /** The record that it replaces. */
  previous?: ObjectRecord;
}

export interface Arrivals {
  /** Objects whose rows go into the table, in key order. */
  incoming: Arrival[];
  /** Boundary objects that held no event of the window. */
  outside: Arrival[];
  /** Committed objects met again with the same bytes, under a new ETag or in a new source. Their rows stay. */
  relinked: ObjectRecord[];
}

/** Sorts converted objects by what the ledger says of them now, which may be more than the plan knew. */
export function sortArrivals(partition: Partition, packs: readonly PackResult[], recipe: string): Arrivals {
  const known = bySourceKey(partition.objects.values());
  const byContent = new Map(Array.from(partition.objects.values(), (each) => [each.sha256 + each.key, each]));
  const arrivals: Arrivals = { incoming: [], outside: [], relinked: [] };
  const claimed = new Set<string>();
  for (const pack of packs) {
    const source = pack.source.url;
    for (const object of pack.objects) {
      const { key, etag } = object;
      const own = known.get(sourceKey(source, key));
      if (own && own.etag !== etag && own.etag !== object.knownEtag) {
        throw new StalePlan(`another run committed a different version of ${key}`);
      }
      const previous = own ?? byContent.get(object.sha256 + key);
      const id = previous?.id ?? freshId(partition, source, key);
      if (claimed.has(id)) continue;
      claimed.add(id);
      if (
        previous?.state === 'committed' &&
        !previous.reread &&
        previous.sha256 === object.sha256 &&
        !mayGainFrom(recipe, previous)
      ) {
        if (previous !== own || previous.etag !== etag) arrivals.relinked.push({ ...previous, source, etag });
      } else if (object.taken) {
        if (previous?.state === 'committed' && previous.readings?.some((each) => !object.earlier?.includes(each))) {
          throw new StalePlan(`another run committed ${key} under other settings`);
        }
        arrivals.incoming.push({ id, pack, object, previous });
      } else if (!previous || (previous.state === 'outside' && previous.etag !== etag)) {
        arrivals.outside.push({ id, pack, object, previous });
      }
    }
  }
  return arrivals;
}

/** The hash of the source and key, hashed again while it is the id of an object that has since moved to another source. */
function freshId(partition: Partition, source: string, key: string): string {
  let id = sourceKey(source, key);
  do id = sha256(id).slice(0, 16);
  while (partition.objects.has(id));
  return id;
}
