import { bytesOf, type Column, type ColumnSpec } from './columns.js';
import { bufferOf } from './spans.js';

export type CellValue = null | string | Uint8Array | bigint | number | boolean | string[];

// A leading U+FEFF is part of the value.
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
const bits = new BigInt64Array(1);
const double = new Float64Array(bits.buffer);

/** `int64` is a bigint, `timestamp` a number of milliseconds, and `bytes` a view of the column. */
export function cellValue({ type }: Pick<ColumnSpec, 'type'>, column: Column, row: number): CellValue {
  if (!column.valid[row]) return null;
  if (column.kind === 'bytes') {
    const bytes = bytesOf(column, row, row + 1);
    if (type === 'bytes') return bytes;
    return type === 'textList' ? (JSON.parse(decoder.decode(bytes)) as string[]) : decoder.decode(bytes);
  }
  const value = column.values[row] as bigint;
  if (type === 'boolean') return value !== 0n;
  if (type === 'timestamp') return Number(value);
  if (type !== 'double') return value;
  bits[0] = value;
  return double[0] as number;
}

export type CellReader = (row: number) => CellValue;

/** For all rows of a column, whose text it decodes faster than `cellValue`. */
export function cellReader(spec: Pick<ColumnSpec, 'type'>, column: Column): CellReader {
  if (spec.type !== 'text' || column.kind !== 'bytes') return (row) => cellValue(spec, column, row);
  const [{ valid, offsets }, bytes] = [column, bufferOf(column.bytes)];
  return (row) => (valid[row] ? bytes.toString('utf8', offsets[row], offsets[row + 1]) : null);
}

/** Gives the value of a column. It decodes only what is asked for. */
export type Row = (column: string) => CellValue;

export function rowAt(specs: readonly ColumnSpec[], columnAt: (index: number) => Column, row: number): Row {
  return (name) => {
    const index = specs.findIndex((spec) => spec.name === name);
    return cellValue(specs[index] as ColumnSpec, columnAt(index), row);
  };
}
