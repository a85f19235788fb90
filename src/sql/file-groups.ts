// A view's files, read without DuckDB.

import type { Batch, ColumnSpec } from '../model/columns.js';
import { messageOf } from '../model/errors.js';
import { MEGABYTE } from '../model/limits.js';
import { onDisk } from '../parquet/file.js';
import { columnIndexes, openFile } from '../parquet/footer.js';
import { decodeGroup } from '../parquet/read.js';
import { UnreadableFile } from './database.js';
import type { ViewFile } from './views.js';

const SMALL_FILE_BYTES = 4 * MEGABYTE;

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

/**
 * The first row of the file's group with the earliest event. A large pack's first objects lie at the end of its file.
 * It is only a hint, so a file that cannot be read is left for its reader to report.
 */
export async function earliestGroupStart({ path, filed }: ViewFile): Promise<number> {
  const isSmall = (filed?.record.size ?? 0) < SMALL_FILE_BYTES;
  const opened = isSmall
    ? undefined
    : await onDisk(path)
        .then(openFile)
        .catch(() => undefined);
  let [start, first, earliest] = [0, 0, Infinity];
  for (const { columns, num_rows } of opened?.metadata.row_groups ?? []) {
    const times = columns.find(({ meta_data }) => meta_data?.path_in_schema[0] === '_event_time');
    const time = Number(times?.meta_data?.statistics?.min_value);
    if (time < earliest) [start, earliest] = [first, time];
    first += Number(num_rows);
  }
  return start;
}

/** Each row group of a table's file. */
export async function* groupsOf(
  file: ViewFile,
  specs: readonly ColumnSpec[],
): AsyncGenerator<Awaited<ReturnType<GroupReader>>> {
  const read = await groupReader(file, specs);
  for (let row = 0; row < (file.filed?.record.rows ?? 0); ) {
    const group = await read(row);
    row += group.batch.rows;
    yield group;
  }
}
