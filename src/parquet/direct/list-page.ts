import { cellValue } from '../../model/cell-value.js';
import { type BytesColumn, bytesOf } from '../../model/columns.js';
import { ByteWriter } from '../hyparquet.js';

const [QUOTE, BACKSLASH] = [34, 92];
/** Parquet's definition levels for a nullable list of nullable items. */
const [NULL_LIST, EMPTY_LIST, ITEM] = [0, 1, 3];

/** The body of a PLAIN data page for some rows of a `textList`. `entries` counts items, nulls and empty lists. */
export function listPage(column: BytesColumn, start: number, end: number): { entries: number; body: Uint8Array } {
  const repetitions: number[] = [];
  const definitions: number[] = [];
  // Twice the JSON is enough room: a 4-byte length replaces each item's three bytes of quotes and comma.
  const values = Buffer.allocUnsafe(2 * bytesOf(column, start, end).length);
  let length = 0;
  for (let row = start; row < end; row++) {
    const plain = copyLoneItem(column, row, values, length + 4);
    const items = plain < 0 ? (cellValue({ type: 'textList' }, column, row) as string[] | null) : undefined;
    repetitions.push(0);
    definitions.push(items === null ? NULL_LIST : items?.length === 0 ? EMPTY_LIST : ITEM);
    if (plain >= 0) length = values.writeUInt32LE(plain, length) + plain;
    items?.forEach((item, index) => {
      const bytes = values.write(item, length + 4);
      length = values.writeUInt32LE(bytes, length) + bytes;
      if (index === 0) return;
      repetitions.push(1);
      definitions.push(ITEM);
    });
  }
  const body = Buffer.concat([...runsOf(repetitions), ...runsOf(definitions), values.subarray(0, length)]);
  return { entries: definitions.length, body };
}

/** Most lists hold one item with no escape, which needs no parsing. Returns its length, or -1 for any other row. */
function copyLoneItem({ offsets, bytes }: BytesColumn, row: number, to: Uint8Array, at: number): number {
  const start = (offsets[row] as number) + '["'.length;
  const length = (offsets[row + 1] as number) - '"]'.length - start;
  for (let i = 0; i < length; i++) {
    const byte = bytes[start + i] as number;
    if (byte === QUOTE || byte === BACKSLASH) return -1;
    to[at + i] = byte;
  }
  return Math.max(length, -1);
}

/** Levels as RLE runs, after their length in bytes. */
function runsOf(levels: readonly number[]): Uint8Array[] {
  const runs = new ByteWriter();
  for (let start = 0, end = 0; start < levels.length; start = end) {
    while (levels[end] === levels[start]) end++;
    runs.appendVarInt(2 * (end - start));
    runs.appendUint8(levels[start] as number);
  }
  const length = Buffer.alloc(4);
  length.writeUInt32LE(runs.offset);
  return [length, runs.getBytes()];
}
