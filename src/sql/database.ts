import { rmSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { DuckDBConnection, DuckDBResult, DuckDBResultReader } from '@duckdb/node-api';
import { messageOf, SqlMistake, UsageError } from '../model/errors.js';
import { type TimeBounds, type View, ViewMaker } from './views.js';

export type DuckDB = typeof import('@duckdb/node-api');

// DuckDB's client gives an error no code, so `explain` reads its message and gives it a class. Callers use the class.
const ENGINE_FAILED = /(^|: )(Out of Memory|INTERNAL) Error: /;
const NOT_A_MISTAKE = /(^|: )(FATAL|INTERRUPT) Error: |No space left on device/;
const EMPTY_SQL = 'The SQL is empty. Try: SELECT count(*) FROM events';

/** A file that the ledger has is not where it should be, or is damaged. */
export class UnreadableFile extends Error {}

/** DuckDB ran out of memory, or met a bug of its own. The same SQL would fail again. */
export class EngineFailure extends Error {}

/** DuckDB could not use a file that we put in its scratch folder. */
export class BadScratchFile extends UsageError {}

/** Its client would drop a byte-order mark at the start of every string, an id or a column's name too. */
async function loadDuckDb(): Promise<DuckDB> {
  const duckdb = await import('@duckdb/node-api');
  const accessors = createRequire(import.meta.url)('@duckdb/node-api/lib/vectors/dataAccessors.js');
  accessors.textDecoder = new TextDecoder('utf-8', { ignoreBOM: true });
  return duckdb;
}

/** DuckDB in memory, in UTC, with only the extensions that are built into it. The caller must close it. */
export class Database {
  private readonly views: ViewMaker;

  private constructor(
    readonly duckdb: DuckDB,
    readonly connection: DuckDBConnection,
    /** A folder that lasts until `close`. */
    readonly scratch: string,
    readonly close: () => void,
  ) {
    this.views = new ViewMaker(duckdb, connection, scratch);
  }

  static async open(
    views: readonly View[],
    bounds: TimeBounds = {},
    options: Record<string, string> = {},
  ): Promise<Database> {
    const duckdb = await loadDuckDb();
    const scratch = await mkdtemp(join(tmpdir(), 'salvage-sql-'));
    // Spilled rows are users' data, so they are deleted even if the process exits in the middle of a query.
    const removeScratch = () => rmSync(scratch, { recursive: true, force: true });
    process.once('exit', removeScratch);
    const cleanUps = [() => void process.off('exit', removeScratch), removeScratch];
    const close = () => {
      while (cleanUps.length > 0) cleanUps.pop()?.();
    };
    try {
      const instance = await duckdb.DuckDBInstance.create(':memory:', {
        ...options,
        autoinstall_known_extensions: 'false',
        autoload_known_extensions: 'false',
        allow_community_extensions: 'false',
        custom_extension_repository: join(scratch, 'no-extensions'),
        temp_directory: join(scratch, 'spill'),
      });
      cleanUps.push(() => instance.closeSync());
      const connection = await instance.connect();
      cleanUps.push(() => connection.closeSync());
      // Otherwise the time zone would be the machine's, and the calendar would follow its locale.
      await connection.run(`SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET lock_configuration = true`);
      const database = new Database(duckdb, connection, scratch, close);
      for (const view of views) await database.addView(view, bounds);
      return database;
    } catch (error) {
      close();
      throw error;
    }
  }

  async addView(view: View, bounds: TimeBounds = {}): Promise<void> {
    try {
      await this.views.create(view, bounds);
    } catch (error) {
      throw this.unreadableFile(error) ?? this.engineFailure(error) ?? error;
    }
  }

  /** Runs a user's statements in turn and streams the last. Pass what reading the result throws to `explain`. */
  async stream(sql: string): Promise<DuckDBResult> {
    const { LOAD, UPDATE_EXTENSIONS } = this.duckdb.StatementType;
    try {
      const statements = await this.connection.extractStatements(sql).catch((error: unknown) => {
        // Where there are only comments and white space, the client fails and gives no reason.
        const reason = messageOf(error).replace(/^Failed to extract statements: /, '');
        throw new SqlMistake(reason.includes(' Error: ') ? reason : EMPTY_SQL, { cause: error });
      });
      for (let index = 0; ; index++) {
        const statement = await statements.prepare(index);
        if (statement.statementType === LOAD || statement.statementType === UPDATE_EXTENSIONS) {
          throw new UsageError('Salvage installs and loads no DuckDB extension. JSON, Parquet and ICU are built in.');
        }
        if (index === statements.count - 1) return await statement.stream();
        await statement.run();
      }
    } catch (error) {
      throw this.explain(error);
    }
  }

  async readAll(sql: string): Promise<DuckDBResultReader> {
    try {
      return await this.connection.runAndReadAll(sql);
    } catch (error) {
      throw this.explain(error);
    }
  }

  /** Tells a mistake in the SQL, which becomes a UsageError, from a failure to carry it out. */
  explain(error: unknown): unknown {
    const message = messageOf(error);
    if (error instanceof UsageError || error instanceof EngineFailure) return error;
    if (ENGINE_FAILED.test(message) || NOT_A_MISTAKE.test(message)) return this.engineFailure(error) ?? error;
    const Mistake = message.includes(this.scratch) ? BadScratchFile : SqlMistake;
    return this.unreadableFile(error) ?? new Mistake(message, { cause: error });
  }

  /** For an error from the client's own methods. Undefined unless DuckDB ran out of memory or met a bug. */
  engineFailure(error: unknown): EngineFailure | undefined {
    return ENGINE_FAILED.test(messageOf(error)) ? new EngineFailure(messageOf(error), { cause: error }) : undefined;
  }

  /** Interrupts every statement once the signal has aborted, until the function that it returns is called. */
  stopOn(signal: AbortSignal | undefined): () => void {
    // Repeated, since an interrupt between two statements is lost.
    const timer = setInterval(() => signal?.aborted && this.connection.interrupt(), 100);
    return () => clearInterval(timer);
  }

  private unreadableFile(error: unknown): Error | undefined {
    const file = this.views.fileNamedIn(messageOf(error));
    if (!file) return undefined;
    const reason = messageOf(error).replaceAll(file.link, () => file.origin);
    return new UnreadableFile(`Cannot read ${file.origin}; check the table with "salvage verify". ${reason}`, {
      cause: error,
    });
  }
}
