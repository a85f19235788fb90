/**
 * `timestamp` is milliseconds since the epoch, in UTC. Every column may hold nulls, though a list holds none inside.
 * In memory there are two kinds only: a `double` is its bits, a `boolean` is 0 or 1, and a `textList` is compact JSON.
 */
export type ColumnType = 'text' | 'bytes' | 'int64' | 'timestamp' | 'double' | 'boolean' | 'textList';

export function kindOf(type: ColumnType): Column['kind'] {
  return type === 'text' || type === 'bytes' || type === 'textList' ? 'bytes' : 'int64';
}

export interface ColumnSpec {
  name: string;
  type: ColumnType;
  /**
   * How to store it. `repetitive`: few distinct values. `unique`: mostly distinct and worth filtering on.
   * `bulky`: large values, of no use in statistics.
   */
  shape: 'repetitive' | 'unique' | 'bulky';
  /** Each value of this `text` column is valid JSON, so sinks hand it on as JSON and not as a string. */
  json?: true;
  /** Only the files have it. No view, sink or export does. */
  isInternal?: true;
}

/** Row `i` is `bytes[offsets[i]..offsets[i + 1]]`, and is empty where null. `offsets[0]` is 0. */
export interface BytesColumn {
  kind: 'bytes';
  /** One byte a row: 1 for a value, 0 for null. */
  valid: Uint8Array;
  offsets: Int32Array;
  bytes: Uint8Array;
}

export interface Int64Column {
  kind: 'int64';
  valid: Uint8Array;
  /** 0 where null. */
  values: BigInt64Array;
}

export type Column = BytesColumn | Int64Column;

/** Rows held column by column, in the order of a list of specs. */
export interface Batch {
  rows: number;
  columns: Column[];
}

/** Rows `start` up to, and not including, `end`. */
export type RowRange = readonly [start: number, end: number];

export type Compression = 'snappy' | 'zstd' | 'none';

/** The values of some rows, end to end, as a view. */
export function bytesOf(column: Column, start: number, end: number): Uint8Array {
  if (column.kind === 'bytes') return column.bytes.subarray(column.offsets[start], column.offsets[end]);
  return new Uint8Array(column.values.buffer, column.values.byteOffset + 8 * start, 8 * (end - start));
}

/**
 * Cuts a column into runs of rows, each ending with the row that takes it to `bytes`. A row costs 4 beside its value.
 */
export function* slicesOf(column: Column, bytes: number): Generator<RowRange> {
  const rows = column.valid.length;
  const sizeUpTo = (row: number) => 4 * row + (column.kind === 'bytes' ? (column.offsets[row] as number) : 8 * row);
  for (let start = 0; start < rows; ) {
    let [end, most] = [start + 1, rows];
    while (end < most) {
      const middle = (end + most) >>> 1;
      if (sizeUpTo(middle) - sizeUpTo(start) >= bytes) most = middle;
      else end = middle + 1;
    }
    yield [start, end];
    start = end;
  }
}
