import { SHAPE } from '../../codecs/json/shape.js';
import type { StoredRow } from '../../formats/format.js';
import { type CellReader, type CellValue, cellReader } from '../../model/cell-value.js';
import type { Batch, Column, ColumnSpec } from '../../model/columns.js';
import { messageOf } from '../../model/errors.js';
import { onDisk } from '../../parquet/file.js';
import { columnIndexes, openFile } from '../../parquet/footer.js';
import { decodeGroup } from '../../parquet/read.js';
import { UnreadableFile } from '../../sql/database.js';
import type { FileView, ViewFile } from '../../sql/views.js';
import type { SourceShapes } from './source-shapes.js';

/** Reads the row group that holds a row. */
export type GroupReader = (row: number) => Promise<{ batch: Batch; first: number }>;

export async function groupReader({ origin, path }: ViewFile, specs: readonly ColumnSpec[]): Promise<GroupReader> {
  const unreadable = (cause: unknown): never => {
    const message = `Cannot read ${origin ?? path}; check the table with "salvage verify". ${messageOf(cause)}`;
    throw new UnreadableFile(message, { cause });
  };
  const opened = await onDisk(path).then(openFile).catch(unreadable);
  const read: GroupReader = async (row) => {
    const indexes = columnIndexes(opened.metadata, specs);
    let first = 0;
    for (const group of opened.metadata.row_groups) {
      const end = first + Number(group.num_rows);
      if (row < end) return { batch: await decodeGroup(opened, group, specs, indexes), first };
      first = end;
    }
    throw new Error(`It has no row ${row}.`);
  };
  return (row) => read(row).catch(unreadable);
}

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
    const read = await groupReader(file, specs);
    for (let index = 0; index < (file.filed?.record.rows ?? 0); ) {
      signal?.throwIfAborted();
      for (const row of rowsOf(specs, (await read(index)).batch)) {
        yield { ...row, org_id: file.org, ...(shapes && { [SHAPE]: await shapes.shapeOf(file, index, row) }) };
        index++;
      }
    }
  }
}
