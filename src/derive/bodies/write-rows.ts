import type { Database } from '../../sql/database.js';
import { type FileSettings, runValues, type Stamp, type WrittenFile, writeParquet } from '../../sql/module-query.js';
import type { StagedRows } from './rows.js';

/** In memory, where a null takes as much as a value. By rows alone, 500 empty columns would take a gigabyte. */
const ROW_GROUP_BYTES = 48_000_000;
/** Each column's dictionary is sized by the rows that a group may have. The first is DuckDB's own number. */
const rowGroupRows = (leaves: number) => Math.min(122_880, Math.ceil(8_000_000 / leaves));
/** The writer holds a description of each column of each row group until the file ends. */
const MOST_CHUNKS_IN_FILE = 25_000;

/** Gives the files that `ModuleQuery.write` would, in bounded memory. Needs a database from `openBodiesDatabase`. */
export async function writeBodyRows(
  database: Database,
  { batches, leaves }: StagedRows,
  stamp: Stamp,
  settings: FileSettings,
): Promise<WrittenFile[]> {
  const bounds = [
    `ROW_GROUP_SIZE_BYTES ${ROW_GROUP_BYTES}`,
    `ROW_GROUP_SIZE ${rowGroupRows(leaves)}`,
    `ROW_GROUPS_PER_FILE ${Math.ceil(MOST_CHUNKS_IN_FILE / leaves)}`,
  ];
  const files: WrittenFile[] = [];
  for (const sql of batches)
    files.push(...(await writeParquet(database, `SELECT *, ${runValues(stamp)} FROM (${sql})`, settings, bounds)));
  return files;
}
