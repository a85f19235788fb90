import { randomUUID } from 'node:crypto';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Batch } from '../../model/columns.js';
import { concatenate } from '../../parquet/concatenate.js';
import { encodeBatch } from '../../parquet/encode.js';
import { inMemory, type ParquetFile } from '../../parquet/file.js';
import { escapeGlob, quoteText } from '../../sql/sql-text.js';
import type { Selection } from '../selection/selection.js';
import { copyToParquet, nullable } from './copy.js';

/**
 * One Parquet file of one or more batches of the selection, with the columns that the SQL in `values` gives. DuckDB
 * writes it, for its types. It would hold 2,048 rows at least, whatever their size, so it is given one batch at a time.
 */
export const parquetInBatches = (selection: Selection, batches: AsyncIterable<Batch>, values: string) =>
  concatenate(filesOf(selection, batches, values));

/** DuckDB writes one file while the next batch is read. */
async function* filesOf(
  selection: Selection,
  batches: AsyncIterable<Batch>,
  values: string,
): AsyncGenerator<ParquetFile> {
  let writing: Promise<ParquetFile> | undefined;
  try {
    for await (const batch of batches) {
      const written = await writing;
      writing = fileOf(selection, batch, values);
      // A failure is thrown when its turn comes; until then it must not count as unhandled.
      writing.catch(() => {});
      if (written) yield written;
    }
    if (writing) yield await writing;
  } finally {
    // The database must not be closed under a statement.
    await writing?.catch(() => {});
  }
}

async function fileOf({ database, columns }: Selection, batch: Batch, values: string): Promise<ParquetFile> {
  const stem = join(database.scratch, randomUUID());
  const [input, output] = [`${stem}.in`, `${stem}.out`];
  await writeFile(input, await encodeBatch(columns, batch, 'snappy'));
  const rows = nullable(`read_parquet(${quoteText(escapeGlob(input))}, hive_partitioning = false)`);
  await copyToParquet(database, `SELECT ${values} FROM ${rows}`, output);
  return inMemory(await readFile(output).finally(() => Promise.all([rm(input), rm(output)])));
}
