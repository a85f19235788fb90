import type { ObjectRecord } from '../../ledger/entry.js';
import { contains, periodOf } from '../../model/periods.js';
import { overlaps, type Window } from '../../model/time.js';
import type { Candidate } from './candidates.js';
import type { PackSizes } from './pack-sizes.js';

/** Whether the ledger's record of a candidate leaves anything to do, whatever the settings. */
export function needsReading(
  record: ObjectRecord | undefined,
  candidate: Pick<Candidate, 'etag' | 'onTrial'>,
  window: Window,
): boolean {
  if (!record || record.reread || record.etag !== candidate.etag) return true;
  if (record.state === 'committed') return false;
  if (!candidate.onTrial) return true;
  const isKnownEmpty =
    record.state === 'outside' && record.without?.some((without) => contains(periodOf(without), periodOf(window)));
  return !isKnownEmpty && overlaps(window, record.firstTime, record.lastTime);
}

/** Cuts objects, in order, into runs of at most the sizes. A larger object is a pack of its own. */
export function pack<T extends { size: number }>(objects: readonly T[], most: PackSizes): T[][] {
  const packs: T[][] = [];
  let bytes = 0;
  for (const object of objects) {
    const open = packs.at(-1);
    bytes += object.size;
    if (open && bytes < most.bytes && open.length < most.objects) {
      open.push(object);
    } else {
      packs.push([object]);
      bytes = object.size;
    }
  }
  return packs;
}

export const sourceKey = (source: string, key: string) => `${source}\n${key}`;

/** One object has one URL, however it is split into a source and a key. */
export const urlOf = ({ source, key }: Pick<ObjectRecord, 'source' | 'key'>) => `${source}/${key}`;

/** Whether a listing of `source` would name the object, whichever source it was read through. */
export const liesIn = (source: string, object: Pick<ObjectRecord, 'source' | 'key'>) =>
  urlOf(object).startsWith(`${source}/`);

export function byUrl(records: Iterable<ObjectRecord>): Map<string, ObjectRecord> {
  return new Map(Array.from(records, (record) => [urlOf(record), record]));
}

/** Whether one of two sources lies in the other, or they are the same. */
export const sourcesOverlap = (a: string, b: string) => `${a}/`.startsWith(`${b}/`) || `${b}/`.startsWith(`${a}/`);

export const nameInKey = (key: string) => key.slice(key.lastIndexOf('/') + 1);

/**
 * Whether two keys in different sources can name one object, as in a copy of an archive that starts at another folder.
 */
export const mayBeMoved = (a: string, b: string) => `/${a}`.endsWith(`/${b}`) || `/${b}`.endsWith(`/${a}`);
