import { crc32 } from 'node:zlib';
import type { Format } from '../formats/format.js';
import type { FileRecord } from '../ledger/entry.js';
import { fingerprintsPath, keysPath } from '../ledger/paths.js';
import { sum } from '../model/counts.js';
import { unlessMissing } from '../model/errors.js';
import type { ParquetFile } from '../parquet/file.js';
import { readBatches } from '../parquet/read.js';
import type { Source, Store } from '../stores/store.js';
import { writeChunks } from '../stores/write-object.js';
import { checkAt } from './committed-file.js';
import { fingerprintsOf, fingerprintWords } from './fingerprints.js';
import { joinKeys, KEY_WORDS, keysFromBytes, keysOf, keysToBytes } from './keys.js';

type KeyedFile = Pick<FileRecord, 'id' | 'rows' | 'size' | 'sha256'>;

/** The keys of a smaller file cost no more to fetch than its fingerprints would. */
const LEAST_FINGERPRINTED_ROWS = 1000;
const WORDS_AT_ONCE = 512 * 1024;

export const storedParquet = (store: Source, path: string, size: number): ParquetFile => ({
  size,
  read: (offset, length) => store.read(path, { offset, length }),
});

/** Stores the words, and then a CRC-32 of them. Such a file is not flushed, so what a power cut did to it must show. */
export async function saveWords(store: Store, path: string, parts: readonly Int32Array[]): Promise<void> {
  const checksum = parts.reduce((crc, part) => (part.length > 0 ? crc32(keysToBytes(part), crc) : crc), 0);
  const all = [...parts, Int32Array.of(checksum)];
  if (sum(parts.map(({ length }) => length)) <= WORDS_AT_ONCE)
    return store.put(path, keysToBytes(joinKeys(all)), { scratch: true });
  await writeChunks(store.openWriter(path, { scratch: true }), joinedInSteps(all));
}

function* joinedInSteps(parts: readonly Int32Array[]): Generator<Uint8Array> {
  for (let [first, next, words] = [0, 0, 0]; next < parts.length; ) {
    words += (parts[next++] as Int32Array).length;
    if (words < WORDS_AT_ONCE && next < parts.length) continue;
    yield keysToBytes(joinKeys(parts.slice(first, next)));
    [first, words] = [next, 0];
  }
}

/** Undefined unless the bytes are what `saveWords` stored. */
export function checkedWords(bytes: Uint8Array | undefined): Int32Array | undefined {
  if (!bytes || bytes.length % 4 !== 0) return undefined;
  const words = keysFromBytes(bytes);
  return (crc32(bytes.subarray(0, -4)) | 0) === words.at(-1) ? words.subarray(0, -1) : undefined;
}

/** Undefined where the file is gone or damaged. */
export async function loadWords(store: Source, path: string, count: number): Promise<Int32Array | undefined> {
  const words = checkedWords(await unlessMissing(store.read(path)));
  return words?.length === count ? words : undefined;
}

/** Stores a key for each row of one file of `events/`, and their fingerprints. */
export async function saveKeys(
  store: Store,
  file: Pick<FileRecord, 'id'>,
  parts: readonly Int32Array[],
): Promise<void> {
  const rows = sum(parts.map(({ length }) => length / KEY_WORDS));
  await Promise.all([
    saveWords(store, keysPath(file), parts),
    rows >= LEAST_FINGERPRINTED_ROWS && saveWords(store, fingerprintsPath(file), [fingerprintsOf(parts)]),
  ]);
}

/** The places of what `saveKeys` stored. */
export const keyFilesOf = (file: KeyedFile) =>
  file.rows < LEAST_FINGERPRINTED_ROWS ? [keysPath(file)] : [keysPath(file), fingerprintsPath(file)];

/** Undefined where the key file is gone or damaged. */
export const storedKeys = (store: Source, file: KeyedFile) => loadWords(store, keysPath(file), KEY_WORDS * file.rows);

/** Where the key file is gone or damaged, it is built again from the rows at `path`. */
export async function loadKeys(store: Store, format: Format, file: KeyedFile, path: string): Promise<Int32Array> {
  const stored = await storedKeys(store, file);
  if (stored) return stored;
  // A key from an altered row would drop the wrong event, even after the file was mended.
  await checkAt(store, file, path);
  const parts: Int32Array[] = [];
  for await (const batch of readBatches(storedParquet(store, path, file.size), format.columns)) {
    parts.push(keysOf(format, batch));
  }
  await saveKeys(store, file, parts);
  return joinKeys(parts);
}

/** Where they are gone or damaged, or the file is of the first release, they are made from its keys. */
export async function loadFingerprints(store: Store, format: Format, file: FileRecord): Promise<Int32Array> {
  const isStored = file.rows >= LEAST_FINGERPRINTED_ROWS;
  const stored = isStored && (await loadWords(store, fingerprintsPath(file), fingerprintWords(file.rows)));
  if (stored) return stored;
  const fingerprints = fingerprintsOf([await loadKeys(store, format, file, file.path)]);
  if (isStored) await saveWords(store, fingerprintsPath(file), [fingerprints]);
  return fingerprints;
}
