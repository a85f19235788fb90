import type { ColumnMetaData } from 'hyparquet';
import { findBounds } from '../../kernels/pages.js';
import { bytesOf, type Column, type ColumnSpec, type Int64Column } from '../../model/columns.js';

export type Statistics = NonNullable<ColumnMetaData['statistics']>;

/** A longer minimum or maximum would bloat the footer, so such a column chunk gets neither. */
const LONGEST_BOUND = 256;

/** Parquet wants -0 as a least and +0 as a greatest zero. With a NaN, a reader that went by bounds would skip it. */
function boundsOfDoubles({ valid, values }: Int64Column): Statistics {
  const doubles = new Float64Array(values.buffer, values.byteOffset, valid.length);
  let [least, greatest] = [Infinity, -Infinity];
  for (let row = 0; row < valid.length; row++) {
    if (!valid[row]) continue;
    least = Math.min(least, doubles[row] as number);
    greatest = Math.max(greatest, doubles[row] as number);
  }
  return least <= greatest
    ? { min_value: least || -0, max_value: greatest || 0, is_min_value_exact: true, is_max_value_exact: true }
    : {};
}

/** The least and the greatest value let a reader skip a row group. */
export function statisticsOf({ type }: ColumnSpec, column: Column): Statistics {
  const { nulls, least, greatest } = findBounds(column);
  const null_count = BigInt(nulls);
  if (type === 'double' && column.kind === 'int64') return { null_count, ...boundsOfDoubles(column) };
  const tooLong = (row: number) => bytesOf(column, row, row + 1).length > LONGEST_BOUND;
  if (nulls === column.valid.length || tooLong(least) || tooLong(greatest)) return { null_count };
  const valueAt = (row: number) => {
    if (column.kind === 'bytes') return new Uint8Array(bytesOf(column, row, row + 1));
    return type === 'boolean' ? column.values[row] !== 0n : column.values[row];
  };
  return {
    null_count,
    min_value: valueAt(least),
    max_value: valueAt(greatest),
    is_min_value_exact: true,
    is_max_value_exact: true,
  };
}
