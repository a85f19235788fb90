import type { ColumnMetaData } from 'hyparquet';
import { findBounds } from '../../kernels/pages.js';
import { bytesOf, type Column } from '../../model/columns.js';

export type Statistics = NonNullable<ColumnMetaData['statistics']>;

/** A longer minimum or maximum would bloat the footer, so such a column chunk gets neither. */
const LONGEST_BOUND = 256;

/** The least and the greatest value let a reader skip a row group. */
export function statisticsOf(column: Column): Statistics {
  const { nulls, least, greatest } = findBounds(column);
  const null_count = BigInt(nulls);
  const tooLong = (row: number) => bytesOf(column, row, row + 1).length > LONGEST_BOUND;
  if (nulls === column.valid.length || tooLong(least) || tooLong(greatest)) return { null_count };
  const valueAt = (row: number) =>
    column.kind === 'int64' ? column.values[row] : new Uint8Array(bytesOf(column, row, row + 1));
  return {
    null_count,
    min_value: valueAt(least),
    max_value: valueAt(greatest),
    is_min_value_exact: true,
    is_max_value_exact: true,
  };
}
