import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import type { Job } from '../../model/job.js';
import type { Database } from '../../sql/database.js';
import type { Stamp } from '../../sql/module-query.js';
import { quoteText } from '../../sql/sql-text.js';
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
  { runId, runTime }: Stamp,
  { compression, fileBytes }: Pick<Job, 'compression' | 'fileBytes'>,
) {
  const stamps = `${quoteText(runId)} AS _run_id, make_timestamptz(${runTime}000::BIGINT) AS _run_time`;
  const options = `FORMAT parquet, COMPRESSION ${compression === 'none' ? 'uncompressed' : compression}, RETURN_STATS,
    FILE_SIZE_BYTES ${fileBytes}, ROW_GROUP_SIZE_BYTES ${ROW_GROUP_BYTES}, ROW_GROUP_SIZE ${rowGroupRows(leaves)},
    ROW_GROUPS_PER_FILE ${Math.ceil(MOST_CHUNKS_IN_FILE / leaves)}`;
  const files: { path: string; rows: number }[] = [];
  for (const sql of batches) {
    const folder = quoteText(await mkdtemp(join(database.scratch, 'out-')));
    const written = await database.readAll(`COPY (SELECT *, ${stamps} FROM (${sql})) TO ${folder} (${options})`);
    for (let row = 0; row < written.currentRowCount; row++) {
      files.push({ path: String(written.value(0, row)), rows: Number(written.value(1, row)) });
    }
  }
  return files.filter(({ rows }) => rows > 0);
}
