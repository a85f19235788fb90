import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { EngineFailure } from '../../sql/database.js';
import { quoteText } from '../../sql/sql-text.js';
import { EVENT_ORDER, type Selection } from '../selection/selection.js';

/** DuckDB holds whole row groups, partly outside its memory limit. These bound the size of one. */
const LARGE_ROW_BYTES = 4096;
const MOST_BYTES_IN_LARGE_ROWS = 2 ** 24;

/** One Parquet file, sorted and written by one statement. For small rows that is twice as fast as batches. */
export async function* parquetAtOnce(
  { database }: Selection,
  values: string,
  condition = 'true',
): AsyncGenerator<Uint8Array> {
  const path = join(database.scratch, 'export.parquet');
  const sql = `SELECT ${values} FROM selected WHERE ${condition} ${EVENT_ORDER}`;
  try {
    await database.readAll(`COPY (${sql}) TO ${quoteText(path)} (FORMAT parquet, ROW_GROUP_SIZE 20480)`);
    yield* createReadStream(path, { highWaterMark: 1 << 20 });
  } finally {
    await rm(path, { force: true });
  }
}

/** Calls `write`, which uses `parquetAtOnce`. Undefined where the rows are too large for that, or prove to be. */
export async function ifRowsFit<T>({ database }: Selection, write: () => Promise<T>): Promise<T | undefined> {
  const large = await database.readAll(`SELECT sum(_size) FROM selected WHERE _size > ${LARGE_ROW_BYTES}`);
  if (Number(large.value(0, 0)) > MOST_BYTES_IN_LARGE_ROWS) return undefined;
  try {
    return await write();
  } catch (error) {
    if (error instanceof EngineFailure) return undefined;
    throw error;
  }
}
