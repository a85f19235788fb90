import { crc32 } from 'node:zlib';
import type { Format } from '../formats/format.js';
import type { FileRecord } from '../ledger/entry.js';
import { keysPath } from '../ledger/paths.js';
import { unlessMissing } from '../model/errors.js';
import type { ParquetFile } from '../parquet/file.js';
import { readBatches } from '../parquet/read.js';
import type { Source, Store } from '../stores/store.js';
import { joinKeys, KEY_WORDS, keysFromBytes, keysOf, keysToBytes } from './keys.js';

export const storedParquet = (store: Source, path: string, size: number): ParquetFile => ({
  size,
  read: (offset, length) => store.read(path, { offset, length }),
});

/** A key file holds a key for each row of one file of `events/`, then a CRC-32 of them. */
export function saveKeys(store: Store, file: Pick<FileRecord, 'id'>, parts: readonly Int32Array[]): Promise<void> {
  const checksum = parts.reduce((crc, part) => crc32(keysToBytes(part), crc), 0);
  return store.put(keysPath(file), keysToBytes(joinKeys([...parts, Int32Array.of(checksum)])), { scratch: true });
}

/** Where the key file is gone or damaged, it is built again from the rows at `path`. */
export async function loadKeys(store: Store, format: Format, file: FileRecord, path = file.path): Promise<Int32Array> {
  const bytes = await unlessMissing(store.read(keysPath(file)));
  if (bytes?.length === 4 * (KEY_WORDS * file.rows + 1)) {
    const words = keysFromBytes(bytes);
    if ((crc32(bytes.subarray(0, -4)) | 0) === words.at(-1)) return words.subarray(0, -1);
  }
  const parts: Int32Array[] = [];
  for await (const batch of readBatches(storedParquet(store, path, file.size), format.columns)) {
    parts.push(keysOf(format, batch));
  }
  await saveKeys(store, file, parts);
  return joinKeys(parts);
}
