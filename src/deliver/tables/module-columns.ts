import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { BODIES, builtInModules } from '../../derive/bodies/module.js';
import { modulesOf } from '../../derive/pipeline.js';
import { whileReporting } from '../../ledger/context.js';
import type { State } from '../../ledger/state.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { onDisk } from '../../parquet/file.js';
import { openFile } from '../../parquet/footer.js';
import { Database } from '../../sql/database.js';
import { LocalFiles } from '../../sql/local-files.js';
import { errorKindIn } from '../../sql/module-query.js';
import { quoteName, quoteText } from '../../sql/sql-text.js';
import { parseSqlType } from '../../sql/sql-types.js';
import type { Mask } from '../mask/masker.js';
import type { Columns } from './columns.js';
import type { Content, LedgerFile } from './content.js';
import { committedSource } from './copy-file.js';
import { eventMasker } from './event-masks.js';
import { bodyMasks, columnMasks, maskCellText, maskRest, REST } from './module-masks.js';
import { inField, maskedValue, needsCast, typeText } from './module-select.js';
import type { TableSink } from './table-sink.js';

const [SOURCE, MASK] = ['salvage_source', 'salvage_mask'];

/** A module's file is copied as it is, unless a mask or a type that the formats lack makes DuckDB write it again. */
export class ModuleColumns implements Columns {
  readonly withheld = 0;
  private database?: Database;
  /** What the function in the SQL does, by its first argument. */
  private readonly edits: ((text: string) => string | null)[] = [];
  private readonly oneAtATime = pLimit(1);
  /** Undefined where no column changes. */
  private readonly select: string | undefined;

  private constructor(
    private readonly sink: TableSink,
    private readonly state: State,
    private readonly content: Content,
    private readonly isBodies: boolean,
    masksOf: (column: string) => Mask[],
  ) {
    const values = this.valuesWith(masksOf);
    const changes = values.some(({ name, value }) => value !== quoteName(name));
    this.select = changes
      ? `SELECT ${values.map(({ name, value }) => `${value} AS ${quoteName(name)}`)} FROM ${SOURCE}`
      : undefined;
  }

  static async open(sink: TableSink, state: State, content: Content): Promise<ModuleColumns> {
    const { format, table, location } = sink;
    const isOwn = (await modulesOf(state)).some(({ name, bodies }) => name === table && !bodies);
    const bodies =
      table === BODIES && !isOwn && format.body ? builtInModules(format, { enabled: true }).at(-1)?.bodies : undefined;
    const masks = bodies ? [] : columnMasks(location);
    const masksOf = bodies ? bodyMasks(await eventMasker(sink), bodies) : (column: string) => inField(masks, column);
    return new ModuleColumns(sink, state, content, bodies !== undefined, masksOf);
  }

  async proveMasks(): Promise<void> {
    const { sink } = this;
    if (this.isBodies) return void (await eventMasker(sink, this.state));
    for (const [index, mask] of columnMasks(sink.location).entries()) {
      if (await this.changesAnyRow(mask)) continue;
      throw new UsageError(
        `--mask ${sink.location.masks?.[index]?.path} matches nothing in the table ${sink.table}, so it would hide nothing. ` +
          'For a module of SQL, a path starts at one of its columns, and its case counts.',
      );
    }
  }

  open: Columns['open'] = (file, use) => {
    const { select, sink } = this;
    if (!select) return use(committedSource(sink.ledger.store, file));
    return this.withView(file, async (database, source) => {
      const path = join(database.scratch, 'copy.parquet');
      const [group] = (await openFile(await onDisk(source))).metadata.row_groups;
      const codec = group?.columns[0]?.meta_data?.codec ?? 'SNAPPY';
      // The source's row groups were sized for its columns.
      const options = `FORMAT parquet, COMPRESSION ${quoteText(codec)}, ROW_GROUP_SIZE ${Math.max(2048, Number(group?.num_rows ?? 0))}`;
      await this.run(database, `COPY (${select}) TO ${quoteText(path)} (${options})`);
      return use({ file: await onDisk(path) }).finally(() => rm(path));
    });
  };

  async close(): Promise<void> {
    this.database?.close();
  }

  private valuesWith(masksOf: (column: string) => Mask[]) {
    return this.content.columns.map(({ name, type: text }) => {
      const type = parseSqlType(text);
      const stored = needsCast(type) ? `${quoteName(name)}::${typeText(type)}` : quoteName(name);
      const edit = this.isBodies && name === REST ? maskRest : maskCellText;
      const maskText = (value: string, masks: readonly Mask[]) =>
        `${MASK}(${this.edits.push((cell) => edit(cell, masks)) - 1}, ${value})`;
      return { name, stored, value: maskedValue(stored, type, masksOf(name), maskText) };
    });
  }

  private async changesAnyRow(mask: Mask): Promise<boolean> {
    const changed = this.valuesWith((column) => inField([mask], column)).filter(
      ({ stored, value }) => value !== stored,
    );
    if (changed.length === 0) return false;
    // A column that it hides whole needs no proof by a value.
    if (mask.path.length === 1) return true;
    const sql = `SELECT 1 FROM ${SOURCE} WHERE ${changed.map(({ stored, value }) => `${value} IS DISTINCT FROM ${stored}`).join(' OR ')} LIMIT 1`;
    for await (const file of this.content.since(0).files)
      if (await this.withView(file, async (database) => (await this.run(database, sql)).currentRowCount > 0))
        return true;
    return false;
  }

  private withView<T>(file: LedgerFile, use: (database: Database, path: string) => Promise<T>): Promise<T> {
    const { context, ledger } = this.sink;
    return this.oneAtATime(async () => {
      const local = new LocalFiles(ledger.store, context.signal);
      try {
        context.report({ stage: 'deliver', object: file.path });
        const held = await local.get(file);
        this.database ??= await this.openDatabase();
        const { columns, dated } = this.content;
        await this.database.addView({
          name: SOURCE,
          columns,
          dated,
          files: [{ ...held, org: file.org, date: file.date }],
        });
        return await use(this.database, held.path);
      } finally {
        await local.close();
      }
    });
  }

  private async run(database: Database, sql: string) {
    const { context } = this.sink;
    const stopWatching = database.stopOn(context.signal);
    try {
      return await whileReporting(() => context.report({ stage: 'deliver' }), database.readAll(sql));
    } catch (error) {
      context.signal.throwIfAborted();
      // DuckDB's message can quote a value or a body's key, and this one goes into the ledger.
      throw new UsageError(
        `${errorKindIn(messageOf(error))} while DuckDB cast or masked a file of ${this.sink.table}. Give its columns plainer types.`,
      );
    } finally {
      stopWatching();
    }
  }

  private async openDatabase(): Promise<Database> {
    const database = await Database.open([]);
    const { DuckDBScalarFunction, INTEGER, VARCHAR } = database.duckdb;
    database.connection.registerScalarFunction(
      DuckDBScalarFunction.create({
        name: MASK,
        parameterTypes: [INTEGER, VARCHAR],
        returnType: VARCHAR,
        mainFunction: (_, input, output) => {
          for (const [row, [edit, text]] of input.getRows().entries())
            output.setItem(
              row,
              typeof text === 'string' ? (this.edits[Number(edit)] as (text: string) => string | null)(text) : null,
            );
          output.flush();
        },
      }),
    );
    return database;
  }
}
