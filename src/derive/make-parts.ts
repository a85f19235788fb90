import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { type Context, whileReporting } from '../ledger/context.js';
import { layoutOf, type Part, type PartFile, partsOf, type Shape, WHOLE } from '../ledger/derived.js';
import type { Ledger } from '../ledger/ledger.js';
import { sum } from '../model/counts.js';
import { isFault, messageOf, UsageError } from '../model/errors.js';
import { type BuiltInModule, EVENTS } from '../model/module.js';
import { type RunRef, runTimeOf } from '../model/run.js';
import { Database, UnreadableFile } from '../sql/database.js';
import { LocalFiles } from '../sql/local-files.js';
import { errorKindIn, ModuleQuery, withoutValues } from '../sql/module-query.js';
import { moduleView, type Scope, tableView } from '../sql/table-views.js';
import { AlteredFile } from '../table/committed-file.js';
import { stagePartFile } from '../table/part-files.js';
import { openBodiesDatabase } from './bodies/database.js';
import { type BodyFindings, describeFindings, profileBodies, profiledDay } from './bodies/infer-columns.js';
import { stageBodyRows } from './bodies/rows.js';
import { writeBodyRows } from './bodies/write-rows.js';
import { definitionOf, type Pipeline, shortDigest } from './pipeline.js';

/** A call starts no further day once it reaches either limit, so that a crash loses little. */
const MOST_DAYS = 31;
const MOST_MS = 30_000;
/** A day that no ledger has, for learning the columns of a table that has no days. */
const NO_DAY = '0001-01-01';

/** Runs a prepared query, and gives its local Parquet files. */
type Write = () => Promise<{ path: string; rows: number }[]>;

/** Staged parts. With an `error`, those that were made before it. */
export interface Made {
  shape?: Shape;
  parts: Part[];
  error?: string;
  notice?: string;
}

export async function makeParts(
  context: Context,
  ledger: Ledger,
  run: RunRef,
  pipeline: Pipeline,
  module: BuiltInModule,
): Promise<Made> {
  const database = await (module.bodies ? openBodiesDatabase() : Database.open([]));
  const maker = new PartMaker(context, ledger, run, pipeline, module, database);
  const stopWatching = database.stopOn(context.signal);
  try {
    await maker.make();
    return maker.made;
  } catch (error) {
    context.signal.throwIfAborted();
    const unreadable = error instanceof UnreadableFile || isFault(error, 'missing');
    // A later entry may have moved an input while it was read. The next call sees that entry.
    if (unreadable && (await ledger.read()).version > pipeline.state.version) return maker.made;
    if (error instanceof AlteredFile) return { ...maker.made, error: error.message };
    if (!(unreadable || error instanceof UsageError || database.engineFailure(error))) throw error;
    const cause = module.bodies && !unreadable ? withoutKeys(messageOf(error)) : withoutValues(messageOf(error));
    return { ...maker.made, error: (maker.date ? `On ${maker.date}: ` : '') + cause };
  } finally {
    stopWatching();
    database.close();
    await maker.close();
  }
}

/** Any part of DuckDB's message can name a body's key, which is event content. */
const withoutKeys = (message: string) =>
  `${errorKindIn(message)} while typing the bodies. ` +
  'They are whole in events. Pin fewer or simpler columns with --body-schema.';

class PartMaker {
  readonly made: Made = { parts: [] };
  /** The day under way. */
  date: string | undefined;
  private findings: BodyFindings | undefined;
  /** Copies of remote files: those that every day reads, and those of one day. */
  private readonly sharedFiles: LocalFiles;
  private readonly dayFiles: LocalFiles;

  constructor(
    private readonly context: Context,
    private readonly ledger: Ledger,
    private readonly run: RunRef,
    private readonly pipeline: Pipeline,
    private readonly module: BuiltInModule,
    private readonly database: Database,
  ) {
    this.sharedFiles = new LocalFiles(ledger.store, context.signal);
    this.dayFiles = new LocalFiles(ledger.store, context.signal);
  }

  async make(): Promise<void> {
    const { context, module, pipeline } = this;
    const { wanted, due } = pipeline.backlog(module);
    await this.profile();
    const deadline = Date.now() + MOST_MS;
    if (due.length === 0) await this.prepare(NO_DAY);
    for (const key of due.slice(0, MOST_DAYS)) {
      context.signal.throwIfAborted();
      this.date = key === WHOLE ? undefined : key;
      this.report();
      const files = await this.write(await this.prepare(this.date));
      const [basis, rows] = [wanted.get(key) as string, sum(files.map(({ rows }) => rows))];
      this.made.parts.push({ date: this.date, basis, runId: this.run.runId, builtAt: Date.now(), rows, files });
      await this.dayFiles.close();
      if (Date.now() > deadline) break;
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.sharedFiles.close(), this.dayFiles.close()]);
  }

  private report(): void {
    this.context.report({ stage: `build ${this.module.name}`, object: `${this.pipeline.org}/${this.date ?? WHOLE}` });
  }

  private readonly reporting = <T>(statement: Promise<T>) => whileReporting(() => this.report(), statement);

  private async prepare(date: string | undefined): Promise<Write> {
    const { database, module, pipeline, run, findings } = this;
    await this.addViews({ org: pipeline.org, date });
    const day = findings && date ? await profiledDay(this.ledger, definitionOf(module), pipeline, date) : undefined;
    const staged =
      module.bodies &&
      findings &&
      (await stageBodyRows(database, module.bodies, findings.columns, this.context.signal, day));
    const stamp = { org: pipeline.org, date, runId: run.runId, runTime: runTimeOf(run.runId) };
    const query = await this.reporting(ModuleQuery.prepare(database, staged?.sql ?? module.sql, stamp));
    const { per, dependsOn } = module;
    const shape = {
      definition: definitionOf(module),
      per,
      dependsOn,
      columns: query.columns,
      ...(findings && { variant: shortDigest(findings.columns) }),
    };
    const settled = this.made.shape ?? this.shapeOfKeptParts();
    if (settled && layoutOf(settled) !== layoutOf(shape)) {
      throw new UsageError('The SQL gives other columns than it gave for other days. Cast them, or use per: table.');
    }
    this.made.shape = shape;
    return () => (staged ? writeBodyRows(database, staged, stamp, run.job) : query.write(run.job));
  }

  /**
   * The shape of the parts that are not rebuilt. New parts must match it, or days with different columns would retire
   * each other for ever.
   */
  private shapeOfKeptParts(): Shape | undefined {
    const table = this.pipeline.table(this.module.name);
    const { wanted } = this.pipeline.backlog(this.module);
    const stays = partsOf(table).some(({ date = WHOLE, basis }) => wanted.get(date) === basis);
    return stays && !this.module.bodies ? table?.shape : undefined;
  }

  private async addViews(scope: Scope): Promise<void> {
    const { state } = this.pipeline;
    for (const name of this.module.dependsOn) {
      this.context.signal.throwIfAborted();
      const local = this.pipeline.table(name)?.shape?.per === 'table' ? this.sharedFiles : this.dayFiles;
      const view =
        name === EVENTS
          ? await tableView(this.ledger, state, local, EVENTS, {}, scope)
          : await moduleView(state, local, name, scope);
      await this.database.addView(view);
    }
  }

  private async write(write: Write): Promise<PartFile[]> {
    const { runId } = this.run;
    const place = { runId, module: this.module.name, org: this.pipeline.org, date: this.date };
    const files: PartFile[] = [];
    for (const { path, rows } of await this.reporting(write())) {
      this.context.signal.throwIfAborted();
      const chunks = createReadStream(path, { highWaterMark: 1 << 20, signal: this.context.signal });
      files.push(await stagePartFile(this.ledger.store, place, rows, chunks));
      await rm(path);
    }
    return files;
  }

  private async profile(): Promise<void> {
    const { context, module, ledger, pipeline } = this;
    if (!module.bodies) return;
    const [{ state }, definition] = [pipeline, definitionOf(module)];
    this.findings = await profileBodies({ context, ledger, state, definition, source: module.bodies });
    const lines = describeFindings(this.findings);
    if (lines.length > 0) this.made.notice = `${lines.join(' ')} See "salvage schema".`;
  }
}
