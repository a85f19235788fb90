import { mkdir, symlink } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { DuckDBAppender, DuckDBConnection } from '@duckdb/node-api';
import type { ColumnSpec, ColumnType } from '../model/columns.js';
import { quoteName, quoteText } from './sql-text.js';

export interface ViewFile {
  /** A local path. */
  path: string;
  org: string;
  /** `YYYY-MM-DD`. The files of a module that is built whole have none. */
  date?: string;
}

/** The columns of `specs` from Parquet files, then `org_id` and `date`. */
export interface FileView {
  name: string;
  specs: readonly ColumnSpec[];
  files: readonly ViewFile[];
}

export interface SqlColumn {
  name: string;
  /** As DuckDB writes it. */
  type: string;
}

/** A module's table: `columns` from Parquet files, then `org_id` and, where it is `dated`, `date`. */
export interface ModuleView {
  name: string;
  columns: readonly SqlColumn[];
  dated: boolean;
  files: readonly ViewFile[];
}

/** A timestamp is a Date, or milliseconds since the epoch. */
export type ViewValue = string | number | bigint | boolean | Date | Uint8Array | string[] | null | undefined;

/** Keyed by column name. */
type ViewRow = Readonly<Record<string, ViewValue>>;

/** Rows that are copied into the database, as they come. */
export interface RowsView {
  name: string;
  specs: readonly ColumnSpec[];
  rows: Iterable<ViewRow> | AsyncIterable<ViewRow>;
}

export type View = FileView | ModuleView | RowsView;

/** Bounds on `_event_time` in milliseconds: `from` is inclusive and `to` is exclusive. */
export interface TimeBounds {
  from?: number | undefined;
  to?: number | undefined;
}

export const SQL_TYPES: Record<ColumnType, string> = {
  text: 'VARCHAR',
  bytes: 'BLOB',
  int64: 'BIGINT',
  timestamp: 'TIMESTAMPTZ',
  double: 'DOUBLE',
  boolean: 'BOOLEAN',
  textList: 'VARCHAR[]',
};
const EVENT_TIME = '_event_time';
const PATH_COLUMN = '_salvage_path';
const GLOB_CHARACTERS = /[*?[]/g;

/** Makes the views of one connection. `scratch` is a folder that lasts as long as the connection. */
export class ViewMaker {
  /** Maps each path that DuckDB was given, which may be a link, to the file's own path. */
  private readonly paths = new Map<string, string>();
  private serial = 0;

  constructor(
    private readonly duckdb: typeof import('@duckdb/node-api'),
    private readonly connection: DuckDBConnection,
    private readonly scratch: string,
  ) {}

  async create(view: View, bounds: TimeBounds): Promise<void> {
    const columns =
      'specs' in view ? view.specs.map(({ name, type }) => ({ name, type: SQL_TYPES[type] })) : view.columns;
    const source =
      'files' in view ? await this.selectFiles({ dated: true, ...view, columns }) : await this.selectRows(view);
    const filter = columns.some(({ name }) => name === EVENT_TIME) ? timeFilter(bounds) : 'true';
    await this.connection.run(`CREATE OR REPLACE VIEW ${quoteName(view.name)} AS FROM (${source}) WHERE ${filter}`);
  }

  /** The file of a view that a message of DuckDB's is about, if any. */
  fileNamedIn(message: string): string | undefined {
    for (const [given, path] of this.paths) if (message.includes(given)) return path;
    return undefined;
  }

  /**
   * One scan for each organisation. DuckDB's own hive partitioning stays off, since any `key=value` folder above the
   * table would add a column or replace one. It still skips files by a filter on an expression of their path.
   */
  private async selectFiles({ columns, dated, files }: ModuleView): Promise<string> {
    if (files.length === 0) {
      const nulls = columns.map(({ name, type }) => `NULL::${type} AS ${quoteName(name)}`);
      return `SELECT ${nulls.join(', ')}, NULL::VARCHAR AS org_id${dated ? ', NULL::DATE AS "date"' : ''} WHERE false`;
    }
    const pathsByOrg = new Map<string, string[]>();
    for (const file of files) {
      const paths = pathsByOrg.get(file.org) ?? [];
      paths.push((await this.datedPath(file)).replace(GLOB_CHARACTERS, '[$&]'));
      pathsByOrg.set(file.org, paths);
    }
    const { LIST, VARCHAR, listValue } = this.duckdb;
    const date = dated ? `, right(parse_dirpath(${PATH_COLUMN}, 'system'), 10)::DATE AS "date"` : '';
    const scans: string[] = [];
    for (const [org, paths] of pathsByOrg) {
      const variable = `salvage_files_${this.serial++}`;
      await this.connection.run(`SET VARIABLE ${variable} = $1`, [listValue(paths)], [LIST(VARCHAR)]);
      scans.push(`
        SELECT ${columns.map(({ name }) => quoteName(name)).join(', ')}, ${quoteText(org)} AS org_id${date}
        FROM read_parquet(getvariable('${variable}'), hive_partitioning = false, filename = '${PATH_COLUMN}')`);
    }
    return scans.join(' UNION ALL ');
  }

  /**
   * A path to the file in a folder named `date=<its date>`. It is a link where the file's own path is in another
   * folder, or has characters that DuckDB would read as a glob.
   */
  private async datedPath({ path, date }: ViewFile): Promise<string> {
    if (date !== undefined && !/^\d{4}-\d\d-\d\d$/.test(date))
      throw new Error(`The date of ${path} is not YYYY-MM-DD: ${date}`);
    const absolute = resolve(path);
    let given = absolute;
    if ((date && basename(dirname(absolute)) !== `date=${date}`) || absolute.search(GLOB_CHARACTERS) >= 0) {
      given = join(this.scratch, date ? `date=${date}` : 'whole', `${this.serial++}.parquet`);
      await mkdir(dirname(given), { recursive: true });
      await symlink(absolute, given);
    }
    this.paths.set(given, absolute);
    return given;
  }

  private async selectRows({ specs, rows }: RowsView): Promise<string> {
    const table = `rows_${this.serial++}`;
    const columns = specs.map(({ name, type }) => `${quoteName(name)} ${SQL_TYPES[type]}`);
    // In a schema of its own, so that SHOW TABLES lists only the views.
    await this.connection.run(`CREATE SCHEMA IF NOT EXISTS salvage; CREATE TABLE salvage.${table} (${columns.join()})`);
    const appender = await this.connection.createAppender(table, 'salvage');
    for await (const row of rows) {
      for (const spec of specs) this.append(appender, spec, row[spec.name]);
      appender.endRow();
    }
    appender.closeSync();
    return `FROM salvage.${table}`;
  }

  private append(appender: DuckDBAppender, { name, type }: ColumnSpec, value: ViewValue): void {
    const isInteger = typeof value === 'number' || typeof value === 'bigint';
    if (value === null || value === undefined) appender.appendNull();
    else if (type === 'text' && typeof value === 'string') appender.appendVarchar(value);
    else if (type === 'bytes' && value instanceof Uint8Array) appender.appendBlob(value);
    else if (type === 'int64' && isInteger) appender.appendBigInt(BigInt(value));
    else if (type === 'double' && typeof value === 'number') appender.appendDouble(value);
    else if (type === 'boolean' && typeof value === 'boolean') appender.appendBoolean(value);
    else if (type === 'textList' && Array.isArray(value)) {
      appender.appendList(value, this.duckdb.LIST(this.duckdb.VARCHAR));
    } else if (type === 'timestamp' && (isInteger || value instanceof Date)) {
      appender.appendTimestampTZ(this.duckdb.timestampTZValue(BigInt(value.valueOf()) * 1000n));
    } else throw new TypeError(`Column ${name} holds ${type}, and was given a value of type ${typeof value}.`);
  }
}

export function timeFilter({ from, to }: TimeBounds): string {
  const instant = (milliseconds: number) => `make_timestamptz(${BigInt(Math.ceil(milliseconds)) * 1000n}::BIGINT)`;
  const conditions = ['true'];
  if (from !== undefined && from !== -Infinity) conditions.push(`${EVENT_TIME} >= ${instant(from)}`);
  if (to !== undefined && to !== Infinity) conditions.push(`${EVENT_TIME} < ${instant(to)}`);
  return conditions.join(' AND ');
}
