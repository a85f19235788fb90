import { withoutWrappers } from '../codecs/wrappers/wrapping.js';
import type { Format } from '../formats/format.js';
import { hashRows } from '../kernels/hash.js';
import type { Batch, Column } from '../model/columns.js';

/** A row's key is 128 bits of hash of its identity, then 64 bits of hash of the rest of its content. */
export const KEY_WORDS = 6;

/** A row that lacks its identity has zeros for it, and is never a duplicate. `at` is the key's first word. */
export const lacksIdentity = (keys: Int32Array, at: number) =>
  keys[at] === 0 && keys[at + 1] === 0 && keys[at + 2] === 0 && keys[at + 3] === 0;

/** `batch` starts with the format's columns. The keys depend on their values alone, so a file can give them again. */
export function keysOf(format: Format, { rows, columns }: Batch): Int32Array {
  const among = (inIdentity: boolean) =>
    format.columns.flatMap(({ name }, index) => {
      const column = columns[index] as Column;
      if (format.identity.includes(name) !== inIdentity || format.incidental?.includes(name)) return [];
      return name === '_extra' && !inIdentity && column.kind === 'bytes' ? withoutWrappers(column) : column;
    });
  const identity = hashRows(rows, among(true));
  const content = hashRows(rows, among(false));
  const keys = new Int32Array(KEY_WORDS * rows);
  for (let row = 0; row < rows; row++) {
    for (let word = 0; word < 4; word++) keys[KEY_WORDS * row + word] = identity[4 * row + word] as number;
    for (let word = 0; word < 2; word++) keys[KEY_WORDS * row + 4 + word] = content[4 * row + word] as number;
  }
  const valid =
    columns[format.columns.findIndex(({ name }) => name === format.identity[0])]?.valid ?? new Uint8Array(0);
  for (let row = valid.indexOf(0); row >= 0; row = valid.indexOf(0, row + 1)) {
    keys.fill(0, KEY_WORDS * row, KEY_WORDS * row + 4);
  }
  return keys;
}

export const keysToBytes = (keys: Int32Array) => new Uint8Array(keys.buffer, keys.byteOffset, keys.byteLength);

export function keysFromBytes(bytes: Uint8Array): Int32Array {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : Uint8Array.from(bytes);
  return new Int32Array(aligned.buffer, aligned.byteOffset, aligned.length / 4);
}

export const keysOfRows = (keys: Int32Array, start: number, end: number) =>
  keys.subarray(KEY_WORDS * start, KEY_WORDS * end);

export function joinKeys(parts: readonly Int32Array[]): Int32Array {
  const keys = new Int32Array(parts.reduce((length, part) => length + part.length, 0));
  parts.reduce((at, part) => {
    keys.set(part, at);
    return at + part.length;
  }, 0);
  return keys;
}
