// The files of a folder that a user has mended, each with the object that it belongs to.

import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { rejectHash } from '../../ledger/mends.js';
import { REJECTS_INDEX, type RejectPlace, rejectFileName, rejectPlaceOf } from '../../ledger/reject-files.js';
import type { State } from '../../ledger/state.js';
import { groupBy } from '../../model/collections.js';
import { isIgnoredKey } from '../../model/key-time.js';
import { MEGABYTE } from '../../model/limits.js';
import type { Source } from '../../stores/store.js';

/** A mend is held in memory each time its object is read. */
const LARGEST_FILE = 64 * MEGABYTE;

export interface MendedFile extends RejectPlace {
  file: string;
  size: number;
}

export interface ObjectToMend {
  org: string;
  day: string;
  object: ObjectRecord;
  files: MendedFile[];
}

export interface Folder {
  objects: ObjectToMend[];
  /** Files that still hold their reject's bytes. */
  unchanged: string[];
  /** Files whose name is not that of a reject. */
  ignored: string[];
  /** Each names a file, and why it cannot be taken. */
  faults: string[];
}

async function objectAt(ledger: Ledger, state: State, { day, objectId }: RejectPlace) {
  for (const { org } of Object.values(state.partitions).filter((index) => index.day === day)) {
    const object = (await ledger.partition(state, org, day)).objects.get(objectId);
    if (object) return { org, day, object };
  }
  return undefined;
}

export async function readFolder(source: Source, ledger: Ledger, state: State): Promise<Folder> {
  const folder: Folder = { objects: [], unchanged: [], ignored: [], faults: [] };
  const changed = new Map<string, MendedFile>();
  for await (const { key: file, size } of source.list('')) {
    const place = rejectPlaceOf(file);
    const twin = place && changed.get(rejectFileName(place));
    if (!place) folder.ignored.push(...(file === REJECTS_INDEX || isIgnoredKey(file) ? [] : [file]));
    else if (size > LARGEST_FILE) folder.faults.push(`${file} is over 64 MB. Mend its object in the source instead.`);
    else if (rejectHash(await source.read(file)) === place.reject) folder.unchanged.push(file);
    else if (twin) folder.faults.push(`${file} mends the same reject as ${twin.file}. Remove one.`);
    else changed.set(rejectFileName(place), { ...place, file, size });
  }
  for (const files of groupBy(changed.values(), ({ day, objectId }) => `${day}/${objectId}`).values()) {
    const found = await objectAt(ledger, state, files[0] as MendedFile);
    if (found?.object.state === 'committed') folder.objects.push({ ...found, files });
    else {
      const why = found
        ? `is of ${found.object.key}, which is not in the table now. Recover it first.`
        : 'is of no object of this destination. Check --dest.';
      for (const { file } of files) folder.faults.push(`${file} ${why}`);
    }
  }
  return folder;
}
