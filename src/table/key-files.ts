import { crc32 } from 'node:zlib';
import type { Format } from '../formats/format.js';
import type { FileRecord } from '../ledger/entry.js';
import { fingerprintsPath, keysPath } from '../ledger/paths.js';
import { unlessMissing } from '../model/errors.js';
import type { ParquetFile } from '../parquet/file.js';
import { readBatches } from '../parquet/read.js';
import type { Source, Store } from '../stores/store.js';
import { fingerprintsOf, fingerprintWords } from './fingerprints.js';
import { joinKeys, KEY_WORDS, keysFromBytes, keysOf, keysToBytes } from './keys.js';

type KeyedFile = Pick<FileRecord, 'id' | 'rows' | 'size'>;

/** The keys of a smaller file cost no more to fetch than its fingerprints would. */
const LEAST_FINGERPRINTED_ROWS = 1000;

export const storedParquet = (store: Source, path: string, size: number): ParquetFile => ({
  size,
  read: (offset, length) => store.read(path, { offset, length }),
});

/** The words, and then a CRC-32 of them. Such files are not flushed, so what a power cut did to one must show. */
export function withChecksum(parts: readonly Int32Array[]): Uint8Array {
  const words = joinKeys([...parts, Int32Array.of(0)]);
  words[words.length - 1] = crc32(keysToBytes(words.subarray(0, -1)));
  return keysToBytes(words);
}

/** Undefined unless the bytes are what `withChecksum` made. */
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
export async function saveKeys(store: Store, file: Pick<FileRecord, 'id'>, parts: readonly Int32Array[]) {
  const bytes = withChecksum(parts);
  const keys = keysFromBytes(bytes).subarray(0, -1);
  await Promise.all([
    store.put(keysPath(file), bytes, { scratch: true }),
    keys.length >= KEY_WORDS * LEAST_FINGERPRINTED_ROWS && saveFingerprints(store, file, fingerprintsOf(keys)),
  ]);
  return keys;
}

const saveFingerprints = (store: Store, file: Pick<FileRecord, 'id'>, fingerprints: Int32Array) =>
  store.put(fingerprintsPath(file), withChecksum([fingerprints]), { scratch: true });

/** The places of what `saveKeys` stored. */
export const keyFilesOf = (file: KeyedFile) =>
  file.rows < LEAST_FINGERPRINTED_ROWS ? [keysPath(file)] : [keysPath(file), fingerprintsPath(file)];

/** Where the key file is gone or damaged, it is built again from the rows at `path`. */
export async function loadKeys(store: Store, format: Format, file: KeyedFile, path: string): Promise<Int32Array> {
  const stored = await loadWords(store, keysPath(file), KEY_WORDS * file.rows);
  if (stored) return stored;
  const parts: Int32Array[] = [];
  for await (const batch of readBatches(storedParquet(store, path, file.size), format.columns)) {
    parts.push(keysOf(format, batch));
  }
  return saveKeys(store, file, parts);
}

/** Where they are gone or damaged, or the file is of the first release, they are made from its keys. */
export async function loadFingerprints(store: Store, format: Format, file: FileRecord): Promise<Int32Array> {
  const isStored = file.rows >= LEAST_FINGERPRINTED_ROWS;
  const stored = isStored && (await loadWords(store, fingerprintsPath(file), fingerprintWords(file.rows)));
  if (stored) return stored;
  const fingerprints = fingerprintsOf(await loadKeys(store, format, file, file.path));
  if (isStored) await saveFingerprints(store, file, fingerprints);
  return fingerprints;
}
