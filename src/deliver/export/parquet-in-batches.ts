import { randomUUID } from 'node:crypto';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { builderFor } from '../../model/column-builders.js';
import type { Batch } from '../../model/columns.js';
import { concatenate } from '../../parquet/concatenate.js';
import { encodeBatch } from '../../parquet/encode.js';
import { escapeGlob, quoteText } from '../../sql/sql-text.js';
import { DISABLED_OPTIMIZERS, type Selection } from '../selection/selection.js';

/**
 * One Parquet file of batches of the selection, with the columns that the SQL in `values` gives. DuckDB writes it, for
 * its types. It would hold 2,048 rows at least, whatever their size, so it is given one batch at a time.
 */
export async function* parquetInBatches(
  selection: Selection,
  batches: AsyncIterable<Batch>,
  values: string,
): AsyncGenerator<Uint8Array> {
  const files = filesOf(selection, batches, values);
  try {
    const empty = () => ({ rows: 0, columns: selection.columns.map((spec) => builderFor(spec).column()) });
    const first = (await files.next()).value ?? (await fileOf(selection, empty(), values));
    const second = (await files.next()).value;
    yield* second ? concatenate(startingWith([first, second], files)) : [first];
  } finally {
    await files.return(undefined);
  }
}

async function* startingWith<T>(start: T[], rest: AsyncIterable<T>): AsyncGenerator<T> {
  yield* start;
  yield* rest;
}

/** DuckDB writes one file while the next batch is read. */
async function* filesOf(
  selection: Selection,
  batches: AsyncIterable<Batch>,
  values: string,
): AsyncGenerator<Uint8Array, undefined> {
  let writing: Promise<Uint8Array> | undefined;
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

async function fileOf({ database, columns }: Selection, batch: Batch, values: string): Promise<Uint8Array> {
  const stem = join(database.scratch, randomUUID());
  const [input, output] = [`${stem}.in`, `${stem}.out`];
  await writeFile(input, await encodeBatch(columns, batch, 'snappy'));
  // With statistics, DuckDB marks a column that has no nulls as required, and the batches' schemas would differ.
  await database.readAll(`
    SET disabled_optimizers = '${DISABLED_OPTIMIZERS},statistics_propagation';
    COPY (SELECT ${values} FROM read_parquet(${quoteText(escapeGlob(input))}, hive_partitioning = false))
    TO ${quoteText(output)} (FORMAT parquet, ROW_GROUP_SIZE 20480)`);
  return readFile(output).finally(() => Promise.all([rm(input), rm(output)]));
}
