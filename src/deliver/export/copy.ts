import type { Database } from '../../sql/database.js';
import { quoteText } from '../../sql/sql-text.js';

export async function copyToParquet(database: Database, select: string, path: string): Promise<void> {
  await database.readAll(`COPY (${select}) TO ${quoteText(path)} (FORMAT parquet, ROW_GROUP_SIZE 20480)`);
}

/**
 * DuckDB stores a column as required where it can tell that there are no nulls, so the parts of one export could get
 * different schemas. It cannot tell through TRY. `org_id` is left as it is, since it is required in all.
 */
export const nullable = (rows: string) => `(SELECT TRY(COLUMNS(* EXCLUDE (org_id))), org_id FROM ${rows})`;
