import { SHAPE } from '../../codecs/json/shape.js';
import type { StoredRow } from '../../formats/format.js';
import { type CellReader, type CellValue, cellReader } from '../../model/cell-value.js';
import type { Batch, Column, ColumnSpec } from '../../model/columns.js';
import { groupsOf } from '../../sql/file-groups.js';
import type { FileView } from '../../sql/views.js';
import type { SourceShapes } from './source-shapes.js';

/** Gives the row of a number. */
export function rowReader(specs: readonly ColumnSpec[], { columns }: Batch): (index: number) => StoredRow {
  const names = specs.map(({ name }) => name);
  const cells = specs.map((spec, column) => cellReader(spec, columns[column] as Column));
  // A copy of one object is several times as fast to fill as an empty one.
  const blank: Record<string, CellValue> = Object.fromEntries(names.map((name) => [name, null]));
  return (index) => {
    const row = { ...blank };
    for (let column = 0; column < cells.length; column++) {
      const value = (cells[column] as CellReader)(index);
      if (value !== null) row[names[column] as string] = value;
    }
    return row;
  };
}

export function* rowsOf(specs: readonly ColumnSpec[], batch: Batch): Generator<StoredRow> {
  const rowAt = rowReader(specs, batch);
  for (let index = 0; index < batch.rows; index++) yield rowAt(index);
}

/** Every row of a table's files. With `shapes`, each has its shape from the source. */
export async function* allRows(
  { files, specs }: FileView,
  shapes?: SourceShapes,
  signal?: AbortSignal,
): AsyncGenerator<StoredRow> {
  for (const file of files) {
    for await (const { batch, first } of groupsOf(file, specs)) {
      signal?.throwIfAborted();
      let index = first;
      for (const row of rowsOf(specs, batch))
        yield { ...row, org_id: file.org, ...(shapes && { [SHAPE]: await shapes.shapeOf(file, index++, row) }) };
    }
  }
}
