import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { DuckDBAppender, DuckDBConnection } from '@duckdb/node-api';
import type { FileRecord } from '../ledger/entry.js';
import type { ColumnSpec, ColumnType } from '../model/columns.js';
import { escapeGlob, quoteName } from './sql-text.js';

export interface ViewFile {
  /** A local path. */
  path: string;
  /** The file's name in messages, where `path` is only a copy or a link. */
  origin?: string;
  org: string;
  /** `YYYY-MM-DD`. The files of a module that is built whole have none. */
  date?: string;
  /** Of `events` and `rejects`: its partition's day, and what the ledger says of it. */
  filed?: { day: string; record: FileRecord };
}

/** The columns of `specs` from Parquet files, then `org_id` and `date`. */
export interface FileView {
  name: string;
  specs: readonly ColumnSpec[];
  files: readonly ViewFile[];
  /** Adds `_file` and `_row`: the index in `files` of a row's file, and the row's index in that file. */
  withPositions?: boolean;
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
const ROW_NUMBER = 'file_row_number';
const RENAMED = '_salvage_renamed';

const hexOf = (text: string) => Buffer.from(text).toString('hex');

/** Makes the views of one connection. `scratch` is a folder that lasts as long as the connection. */
export class ViewMaker {
  /** Maps each link that DuckDB was given to the file's name. */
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
  fileNamedIn(message: string): { link: string; origin: string } | undefined {
    for (const [link, origin] of this.paths) if (message.includes(link)) return { link, origin };
    return undefined;
  }

  /**
   * One scan for all files, since each scan costs memory. DuckDB's own hive partitioning stays off, since any
   * `key=value` folder above the table would add a column or replace one. It still skips files by a filter on an
   * expression of their path.
   */
  private async selectFiles(view: ModuleView & Pick<FileView, 'withPositions'>): Promise<string> {
    const { columns, dated, files, withPositions } = view;
    const fromPath = (part: number) => `split_part(${PATH_COLUMN}, '=', ${part})`;
    // A user's column would hide DuckDB's of the same name. Only an alias, which goes by position, can rename it.
    const hiding = withPositions ? columns.findIndex(({ name }) => name.toLowerCase() === ROW_NUMBER) : -1;
    const values = columns.map((column, at) => ({ ...column, sql: at === hiding ? RENAMED : quoteName(column.name) }));
    const alias = hiding < 0 ? '' : `AS files(${values.slice(0, hiding + 1).map(({ sql }) => sql)})`;
    // DuckDB decodes the path anew for each row, but a constant only once.
    const [org = '', another] = new Set(files.map(({ org }) => org));
    const hex = another === undefined ? `'${hexOf(org)}'` : `replace(${fromPath(-1)}, '/', '')`;
    values.push({ name: 'org_id', type: 'VARCHAR', sql: `decode(unhex(${hex}))` });
    if (dated) values.push({ name: 'date', type: 'DATE', sql: `${fromPath(-2)}::DATE` });
    if (withPositions) {
      values.push({ name: '_file', type: 'INTEGER', sql: `${fromPath(-3)}::INTEGER` });
      values.push({ name: '_row', type: 'BIGINT', sql: ROW_NUMBER });
    }
    if (files.length === 0)
      return `SELECT ${values.map(({ name, type }) => `NULL::${type} AS ${quoteName(name)}`)} WHERE false`;

    const { LIST, VARCHAR, listValue } = this.duckdb;
    const variable = `salvage_files_${this.serial++}`;
    const byOrg = new Map<string, string[]>();
    for (const [index, file] of files.entries()) {
      const links = byOrg.get(file.org) ?? [];
      links.push(escapeGlob(this.link(`${variable}=${index}`, file)));
      byOrg.set(file.org, links);
    }
    await this.connection.run(
      `SET VARIABLE ${variable} = $1`,
      [listValue([...byOrg.values()].flat())],
      [LIST(VARCHAR)],
    );
    return `
      SELECT ${values.map(({ name, sql }) => `${sql} AS ${quoteName(name)}`)}
      FROM read_parquet(getvariable('${variable}'), hive_partitioning = false, filename = '${PATH_COLUMN}') ${alias}`;
  }

  /** A link to the file, named `<prefix>=<date>=<organisation in hex>`. A name that is too long goes on in folders. */
  private link(prefix: string, { path, origin, org, date }: ViewFile): string {
    if (date !== undefined && !/^\d{4}-\d\d-\d\d$/.test(date))
      throw new Error(`The date of ${origin ?? path} is not YYYY-MM-DD: ${date}`);
    const link = `${this.scratch}/${prefix}=${date ?? ''}=${hexOf(org).replace(/.{200}(?=.)/g, '$&/')}`;
    if (dirname(link) !== this.scratch) mkdirSync(dirname(link), { recursive: true });
    symlinkSync(resolve(path), link);
    this.paths.set(link, origin ?? resolve(path));
    return link;
  }

  private async selectRows({ name, specs, rows }: RowsView): Promise<string> {
    const table = `rows_${Buffer.from(name).toString('hex')}`;
    const columns = specs.map(({ name, type }) => `${quoteName(name)} ${SQL_TYPES[type]}`);
    // In a schema of its own, so that SHOW TABLES lists only the views.
    await this.connection.run(
      `CREATE SCHEMA IF NOT EXISTS salvage; CREATE OR REPLACE TABLE salvage.${table} (${columns.join()})`,
    );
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
