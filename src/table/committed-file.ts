import { createHash } from 'node:crypto';
import type { PartFile } from '../ledger/derived.js';
import { RETIRED_FOLDER, retiredPath } from '../ledger/paths.js';
import { isFault, StoreError, UsageError, unlessMissing } from '../model/errors.js';
import type { ParquetFile } from '../parquet/file.js';
import type { Source } from '../stores/store.js';

type Hashed = Pick<PartFile, 'sha256'>;

/**
 * Where a committed file can lie. The order follows a writer's moves, so a file that moves during the search is found.
 */
export const pathsOf = (file: PartFile) => [file.path, file.staged, file.path, retiredPath(file)];

/** A committed file, wherever a writer moves it between two reads. */
export function followed(store: Source, file: PartFile): ParquetFile {
  const read = async (offset: number, length: number) => {
    for (const place of pathsOf(file)) {
      const bytes = await unlessMissing(store.read(place, { offset, length }));
      if (bytes) return bytes;
    }
    throw vanished(store, file.path);
  };
  return { size: file.size, read };
}

/** The bytes at `place`. After the last, it throws unless they have the file's hash. */
export async function* checkedBytes(
  store: Source,
  file: Hashed,
  place: string,
  signal?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256');
  for await (const chunk of store.stream(place, { signal })) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest('hex') !== file.sha256) throw notAsCommitted(store, place);
}

/** Throws unless the file lies at `place`, unchanged. */
export async function checkAt(store: Source, file: Hashed, place: string, signal?: AbortSignal): Promise<true> {
  try {
    for await (const chunk of checkedBytes(store, file, place, signal)) store.recycle?.(chunk);
    return true;
  } catch (error) {
    throw isFault(error, 'missing') ? vanished(store, place) : error;
  }
}

/** A delivery comes back to a file step after step, so the versions that last had their hashes are not read again. */
const soundVersions: string[] = [];
const MOST_SOUND_VERSIONS = 16;

/** As `followed`, once the file is known to have its hash. */
export async function checkedFile(store: Source, file: PartFile): Promise<ParquetFile> {
  for (const place of pathsOf(file)) {
    const found = await store.stat(place);
    if (!found) continue;
    const version = `${store.url}/${place} ${found.etag} ${file.sha256}`;
    if (soundVersions.includes(version)) return followed(store, file);
    if (!(await unlessMissing(checkAt(store, file, place)))) continue;
    if (soundVersions.push(version) > MOST_SOUND_VERSIONS) soundVersions.shift();
    return followed(store, file);
  }
  throw vanished(store, file.path);
}

/** Throws an error that came from reading a file. Where damage is the cause, it names the file and the fix instead. */
export async function throwNamingDamage(store: Source, file: PartFile, error: unknown): Promise<never> {
  await checkedFile(store, file);
  throw error;
}

const fixFor = (place: string) =>
  place.startsWith(RETIRED_FOLDER)
    ? 'It has left the table, so no repair rebuilds it. Put it back from a backup.'
    : 'Run "salvage verify --repair".';

export const describeMissing = (store: Source, path: string) =>
  `${store.url}/${path} is in the ledger but not in the destination. ${fixFor(path)}`;

const vanished = (store: Source, path: string) => new StoreError('missing', describeMissing(store, path));

/** Its message has no part of an event. */
export class AlteredFile extends UsageError {}

export const notAsCommitted = (store: Source, place: string) =>
  new AlteredFile(`${store.url}/${place} is not the file that was committed. ${fixFor(place)}`);
