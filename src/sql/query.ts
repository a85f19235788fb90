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
export async function runQuery({ sql, views, from, to }: Query): Promise<QueryResult> {
  const database = await Database.open(views, { from, to });
  try {
    const result = await database.stream(sql);
    const close = () => {
      result.closeSync();
      database.close();
    };
    return { columns: result.deduplicatedColumnNames(), rows: readRows(database, result, close), close };
  } catch (error) {
    database.close();
    throw error;
  }
}

async function* readRows(database: Database, result: DuckDBResult, close: () => void): AsyncIterable<Cell[]> {
  try {
    for await (const rows of result.yieldRows()) {
      for (const row of rows) yield row.map((value) => toCell(database.duckdb, value, plainText));
    }
  } catch (error) {
    throw database.explain(error);
  } finally {
    close();
  }
}
