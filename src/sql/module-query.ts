import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import type { Job } from '../model/job.js';
import type { Database } from './database.js';
import { oneSelect } from './one-select.js';
import { quoteName, quoteText } from './sql-text.js';
import type { SqlColumn } from './views.js';

/** What Salvage adds to a module's rows: `org` and `date` by their folder, the others as columns. */
export interface Stamp {
  org: string;
  date?: string;
  runId: string;
  runTime: number;
}

const RESULT = 'salvage_module';
/** Errors about the SQL's own text, and our own checks. Any other can quote a row. */
const QUOTES_NO_ROW = /^(?:Binder|Parser|Catalog) Error: |^(?![\w ]*Error: )/;
const MISPLACED = /The column \w+ must hold .*? another name\./;

/** An error goes into Temporal's history and the ledger, where no event's content may go. */
export function withoutValues(message: string): string {
  const text = message.replace(/^Failed to [\w ]+: /, '').replace(/\s+LINE \d+:[\s\S]*$/, '');
  if (QUOTES_NO_ROW.test(text)) return text.slice(0, 1000);
  const hidden = text.replace(/["'][\s\S]*["']/, '…').replace(/(?<![\w(,])-?\d[\d.]*|\(-?\d[\d.]* [^)]*\)/g, '…');
  return (
    MISPLACED.exec(text)?.[0] ??
    `${hidden.split('\n')[0]?.slice(0, 500)} (Values are left out. "salvage query" with the same SQL shows them.)`
  );
}

/** A module's SELECT over the database's current views, with its columns prepared for storing in Parquet. */
export class ModuleQuery {
  private constructor(
    private readonly database: Database,
    private readonly select: string,
    readonly columns: SqlColumn[],
  ) {}

  static async prepare(database: Database, sql: string, { org, date, runId, runTime }: Stamp): Promise<ModuleQuery> {
    await database.readAll(`CREATE OR REPLACE TEMP VIEW ${RESULT} AS ${oneSelect(sql, 'The SQL')}\n`);
    const described = (await database.readAll(`DESCRIBE ${RESULT}`)).getRows();
    const inPath = new Map([['org_id', org]]);
    if (date) inPath.set('date', date);

    const columns: SqlColumn[] = [];
    const checks = ['true'];
    for (const [name = '', type = ''] of described.map((row) => row.map(String))) {
      const folded = name.toLowerCase();
      const expected = inPath.get(folded);
      if (expected !== undefined) checks.push(mustHold(folded, expected));
      else if (folded !== '_run_id' && folded !== '_run_time') columns.push({ name, type: storable(type) });
    }
    const values = columns.map(({ name, type }) => `${quoteName(name)}::${type} AS ${quoteName(name)}`);
    values.push(`${quoteText(runId)} AS _run_id`, `make_timestamptz(${runTime}000::BIGINT) AS _run_time`);
    columns.push({ name: '_run_id', type: 'VARCHAR' }, { name: '_run_time', type: 'TIMESTAMP WITH TIME ZONE' });
    return new ModuleQuery(
      database,
      `SELECT ${values.join(', ')} FROM ${RESULT} WHERE ${checks.join(' AND ')}`,
      columns,
    );
  }

  /** Local Parquet files, which last as long as the database. None is empty. */
  async write({ compression, fileBytes }: Pick<Job, 'compression' | 'fileBytes'>) {
    const folder = await mkdtemp(join(this.database.scratch, 'out-'));
    const codec = compression === 'none' ? 'uncompressed' : compression;
    const options = `FORMAT parquet, COMPRESSION ${codec}, FILE_SIZE_BYTES ${fileBytes}, RETURN_STATS`;
    const written = await this.database.readAll(`COPY (${this.select}) TO ${quoteText(folder)} (${options})`);
    const files = written.getRows().map(([path, rows]) => ({ path: String(path), rows: Number(rows) }));
    return files.filter(({ rows }) => rows > 0);
  }
}

/** Checks that the column holds its folder's value. It is not stored, so any other value would be silently lost. */
function mustHold(name: string, value: string): string {
  const message = `The column ${name} must hold ${value}, as its folder does. Give other values another name.`;
  return `CASE WHEN ${quoteName(name)}::VARCHAR = ${quoteText(value)} THEN true ELSE error(${quoteText(message)}) END`;
}

/** A sum of integers is a HUGEINT, which DuckDB would write as a DOUBLE and so round. Quoted names stay as they are. */
function storable(type: string): string {
  return type.replace(/"[^"]*"|'[^']*'|\bU?HUGEINT\b/g, (word) => (/^["']/.test(word) ? word : 'DECIMAL(38,0)'));
}
