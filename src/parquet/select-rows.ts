import {
  type Batch,
  type BytesColumn,
  bytesOf,
  type Column,
  type Int64Column,
  type RowRange,
} from '../model/columns.js';

export function countRows(ranges: readonly RowRange[]): number {
  return ranges.reduce((rows, [start, end]) => rows + end - start, 0);
}

/** The runs of rows whose byte of `keep` is 1. */
export function rangesOf(keep: Uint8Array): RowRange[] {
  const ranges: RowRange[] = [];
  for (let start = keep.indexOf(1); start >= 0; ) {
    const end = keep.indexOf(0, start);
    ranges.push([start, end < 0 ? keep.length : end]);
    start = end < 0 ? -1 : keep.indexOf(1, end);
  }
  return ranges;
}

/** Moves the rows of sorted ranges together within the batch's own memory, and returns a view of them. */
export function keepRows(batch: Batch, ranges: readonly RowRange[]): Batch {
  const rows = countRows(ranges);
  if (rows === batch.rows) return batch;
  const columns = batch.columns.map((column): Column => {
    let row = 0;
    for (const [start, end] of ranges) {
      if (start > row) moveRows(column, start, end, row);
      row += end - start;
    }
    const valid = column.valid.subarray(0, rows);
    if (column.kind === 'int64') return { ...column, valid, values: column.values.subarray(0, rows) };
    return { ...column, valid, offsets: column.offsets.subarray(0, rows + 1), bytes: bytesOf(column, 0, rows) };
  });
  return { rows, columns };
}

function moveRows(column: Column, start: number, end: number, to: number): void {
  column.valid.copyWithin(to, start, end);
  if (column.kind === 'int64') return void column.values.copyWithin(to, start, end);
  const { offsets, bytes } = column;
  const distance = (offsets[start] as number) - (offsets[to] as number);
  bytes.copyWithin(offsets[to] as number, offsets[start] as number, offsets[end]);
  for (let row = 1; row <= end - start; row++) offsets[to + row] = (offsets[start + row] as number) - distance;
}

/** A copy of the rows of `ranges`, in their order. */
export function selectRows(batch: Batch, ranges: readonly RowRange[]): Batch {
  const rows = countRows(ranges);
  const columns = batch.columns.map((column) =>
    column.kind === 'bytes' ? selectBytes(column, ranges, rows) : selectIntegers(column, ranges, rows),
  );
  return { rows, columns };
}

function selectIntegers(column: Int64Column, ranges: readonly RowRange[], rows: number): Int64Column {
  const valid = new Uint8Array(rows);
  const values = new BigInt64Array(rows);
  let row = 0;
  for (const [start, end] of ranges) {
    copy(column.valid, start, end, valid, row);
    if (end - start === 1) values[row] = column.values[start] as bigint;
    else values.set(column.values.subarray(start, end), row);
    row += end - start;
  }
  return { kind: 'int64', valid, values };
}

function selectBytes(column: BytesColumn, ranges: readonly RowRange[], rows: number): BytesColumn {
  const offsetOf = (row: number) => column.offsets[row] as number;
  const valid = new Uint8Array(rows);
  const offsets = new Int32Array(rows + 1);
  const bytes = new Uint8Array(ranges.reduce((length, [start, end]) => length + offsetOf(end) - offsetOf(start), 0));
  let row = 0;
  for (const [start, end] of ranges) {
    const at = offsets[row] as number;
    copy(column.valid, start, end, valid, row);
    copy(column.bytes, offsetOf(start), offsetOf(end), bytes, at);
    const distance = at - offsetOf(start);
    for (let next = start + 1; next <= end; next++) offsets[++row] = offsetOf(next) + distance;
  }
  return { kind: 'bytes', valid, offsets, bytes };
}

/** For a few bytes, a loop is faster than making a view. */
function copy(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): void {
  if (end - start > 48) target.set(source.subarray(start, end), at);
  else for (let index = start; index < end; index++) target[at + index - start] = source[index] as number;
}
