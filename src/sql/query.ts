import type { DuckDBResult } from '@duckdb/node-api';
import { type Cell, toCell } from './cells.js';
import { Database } from './database.js';
import { plainText } from './json-rows.js';
import type { TimeBounds, View } from './views.js';

export type { Cell } from './cells.js';
export { viewsUsedBy } from './sql-text.js';
export type { FileView, ModuleView, RowsView, View, ViewFile } from './views.js';

export interface Query extends TimeBounds {
  sql: string;
  views: readonly View[];
  signal?: AbortSignal;
}

export interface QueryResult {
  /** Distinct, even where the SQL repeats a name. */
  columns: string[];
  /** Can be read once, and may throw part way. Reading to the end, or leaving the loop, frees the database. */
  rows: AsyncIterable<Cell[]>;
  /** Frees the database where the rows are not read. Harmless to repeat. */
  close(): void;
}

/** A mistake in the SQL is a UsageError with DuckDB's message. */
export async function runQuery({ sql, views, signal, from, to }: Query): Promise<QueryResult> {
  const database = await Database.open(views, { from, to });
  const stopWatching = database.stopOn(signal);
  try {
    const result = await database.stream(sql);
    const close = () => {
      stopWatching();
      result.closeSync();
      database.close();
    };
    return { columns: result.deduplicatedColumnNames(), rows: readRows(database, result, close, signal), close };
  } catch (error) {
    stopWatching();
    database.close();
    throw error;
  }
}

async function* readRows(
  database: Database,
  result: DuckDBResult,
  close: () => void,
  signal?: AbortSignal,
): AsyncIterable<Cell[]> {
  try {
    for await (const rows of result.yieldRows()) {
      for (const row of rows) yield row.map((value) => toCell(database.duckdb, value, plainText));
    }
    // An interrupted result can simply end, and must not pass for the whole.
    signal?.throwIfAborted();
  } catch (error) {
    throw database.explain(error);
  } finally {
    close();
  }
}
