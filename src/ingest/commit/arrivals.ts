import type { ObjectRecord } from '../../ledger/entry.js';
import { mendsDue, mendsSignature } from '../../ledger/mends.js';
import { type Partition, wasTaken } from '../../ledger/partition.js';
import type { ReadSettings } from '../../ledger/read-settings.js';
import { readingsAfter } from '../../ledger/readings.js';
import { mayGainFrom, recipeOf } from '../../ledger/recipe.js';
import { groupBy, memoised } from '../../model/collections.js';
import { StalePlan } from '../../model/errors.js';
import { sha256 } from '../../model/hash.js';
import { type Job, wantedWindow } from '../../model/job.js';
import { periodOf, union, windowOf } from '../../model/periods.js';
import { byUrl, mayBeMoved, nameInKey, needsReading, sourceKey, urlOf } from '../plan/choose.js';
import type { ConvertedObject, PackResult } from '../work-files.js';
import { settingsInPack } from '../work-files.js';

/** A converted object on its way into the ledger. */
export interface Arrival {
  id: string;
  pack: PackResult;
  object: ConvertedObject;
  /** The record that it replaces. */
  previous?: ObjectRecord;
  settings: ReadSettings;
}

export interface Arrivals {
  /** Objects whose rows go into the table, in key order. */
  incoming: Arrival[];
  /** Boundary objects that held no event of the window. */
  outside: Arrival[];
  /**
   * Objects met again with the same bytes: under a new ETag, in a new source, or for another window. No row changes.
   */
  relinked: ObjectRecord[];
}

/** Sorts converted objects by what the ledger says of them now, which may be more than the plan knew. */
export function sortArrivals(partition: Partition, packs: readonly PackResult[], job: Job): Arrivals {
  const known = byUrl(partition.objects.values());
  const byContent = groupBy(partition.objects.values(), ({ sha256, key }) => sha256 + nameInKey(key));
  const arrivals: Arrivals = { incoming: [], outside: [], relinked: [] };
  const claimed = new Set<string>();
  for (const pack of packs) {
    const source = pack.source.url;
    const settingsAt = memoised((settings?: number) => settingsInPack(job, pack, { settings }));
    for (const object of pack.objects) {
      const { key, etag } = object;
      const settings = settingsAt(object.settings);
      const own = known.get(urlOf({ source, key }));
      if (own && own.etag !== etag && own.etag !== object.knownEtag) {
        throw new StalePlan(`another run committed a different version of ${key}`);
      }
      const alike = byContent.get(object.sha256 + nameInKey(key)) ?? [];
      const moved = alike.filter((each) => each.source !== source && mayBeMoved(each.key, key));
      const previous = own ?? moved.find((each) => each.key === key) ?? moved[0];
      const id = previous?.id ?? freshId(partition, source, key);
      if (claimed.has(id)) continue;
      claimed.add(id);
      // Its rows name its key, so a copy of it under another key must write them anew.
      const keepsRows =
        previous?.state === 'committed' &&
        (own || previous.key === key) &&
        !previous.reread &&
        !previous.loss &&
        previous.sha256 === object.sha256 &&
        !mayGainFrom(recipeOf(settings), previous);
      if (keepsRows) {
        if (!own || previous.etag !== etag) arrivals.relinked.push({ ...previous, ...(!own && { source }), etag });
      } else if (object.taken) {
        // The plan chose its settings without knowing of these rows.
        const isUnforeseen = own && object.knownEtag === undefined && (own.state === 'committed' || own.reread);
        const { readings = [] } = readingsAfter(settings, object.earlier);
        const lacksReading = previous?.state === 'committed' && previous.readings?.some((id) => !readings.includes(id));
        if (isUnforeseen || lacksReading) {
          throw new StalePlan(`another run committed ${key} under other settings`);
        }
        const hasMends = own || (previous && wasTaken(previous));
        if (hasMends && mendsSignature(mendsDue(previous)) !== mendsSignature(object.mends))
          throw new StalePlan(`${key} was repaired after it was planned`);
        arrivals.incoming.push({ id, pack, object, previous, settings });
      } else if (!previous || (previous.state === 'outside' && previous.etag !== etag)) {
        arrivals.outside.push({ id, pack, object, previous, settings });
      } else if (previous.state === 'outside' && needsReading(previous, { etag, onTrial: true }, wantedWindow(job))) {
        // Its events lie on both sides of this window too, and coverage must know that none lies inside.
        const without = union([...(previous.without ?? []), wantedWindow(job)].map(periodOf)).map(windowOf);
        arrivals.relinked.push({ ...previous, without });
      }
    }
  }
  return arrivals;
}

/**
 * The hash of the source and key, hashed again while it is the id of an object that has since moved to another source.
 */
export function freshId(partition: Partition, source: string, key: string): string {
  let id = sourceKey(source, key);
  do id = sha256(id).slice(0, 16);
  while (partition.objects.has(id));
  return id;
}
