import { createHash } from 'node:crypto';
import type { PartFile } from '../ledger/derived.js';
import { retiredPath } from '../ledger/paths.js';
import { isFault, messageOf, StoreError, UsageError, unlessMissing } from '../model/errors.js';
import type { ParquetFile } from '../parquet/file.js';
import type { Source } from '../stores/store.js';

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
    throw vanished(store, file);
  };
  return { size: file.size, read };
}

/** The bytes at `place`. After the last, it throws unless they have the file's hash. */
export async function* checkedBytes(
  store: Source,
  file: PartFile,
  place: string,
  signal?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const hash = createHash('sha256');
  for await (const chunk of store.stream(place, { signal })) {
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest('hex') !== file.sha256) throw notAsCommitted(`${store.url}/${place}`);
}

/** Whether the file lies at `place`. Throws where other bytes do. */
export async function liesAt(store: Source, file: PartFile, place: string, signal?: AbortSignal): Promise<boolean> {
  try {
    for await (const chunk of checkedBytes(store, file, place, signal)) store.recycle?.(chunk);
    return true;
  } catch (error) {
    if (isFault(error, 'missing')) return false;
    throw error;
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
    if (!(await liesAt(store, file, place))) continue;
    if (soundVersions.push(version) > MOST_SOUND_VERSIONS) soundVersions.shift();
    return followed(store, file);
  }
  throw vanished(store, file);
}

const vanished = (store: Source, file: PartFile) =>
  new StoreError('missing', `${store.url}/${file.path} vanished while it was checked. Verify again.`);

/** Its message has no part of an event, unless it has a cause. */
export class AlteredFile extends UsageError {}

export const notAsCommitted = (place: string, cause?: unknown) =>
  new AlteredFile(
    `${place} is not the file that was committed${cause ? ` (${messageOf(cause)})` : ''}. Run "salvage verify --repair".`,
    { cause },
  );
