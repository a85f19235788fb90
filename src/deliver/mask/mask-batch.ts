import type { StoredRow } from '../../formats/format.js';
import { BytesBuilder } from '../../model/column-builders.js';
import type { Batch, Column, ColumnSpec } from '../../model/columns.js';
import { rowsOf } from '../selection/file-rows.js';

/** The batch with each row as `mask` gives it, which may change text and bytes, and make any value null. */
export function maskBatch(specs: readonly ColumnSpec[], batch: Batch, mask: (row: StoredRow) => StoredRow): Batch {
  const rows = Array.from(rowsOf(specs, batch), mask);
  const columns = specs.map(({ name }, index): Column => {
    const column = batch.columns[index] as Column;
    if (column.kind === 'int64') {
      const valid = Uint8Array.from(rows, (row) => Number(row[name] !== null));
      return { ...column, valid, values: column.values.map((value, row) => (valid[row] ? value : 0n)) };
    }
    const builder = new BytesBuilder();
    for (const { [name]: value = null } of rows) {
      if (value === null) builder.addNull();
      else if (value instanceof Uint8Array) builder.addSpan(value, 0, value.length);
      else if (Array.isArray(value)) builder.addList(value);
      else builder.addText(String(value));
    }
    return builder.column();
  });
  return { rows: batch.rows, columns };
}
