import type { DuckDBValue } from '@duckdb/node-api';
import type { Format, StoredRow } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { cellValue } from '../../model/cell-value.js';
import type { Batch, Column, ColumnSpec } from '../../model/columns.js';
import { UsageError } from '../../model/errors.js';
import type { Window } from '../../model/time.js';
import { Database } from '../../sql/database.js';
import type { LocalFiles } from '../../sql/local-files.js';
import { quoteText } from '../../sql/sql-text.js';
import { tableView } from '../../sql/table-views.js';
import { type FileView, timeFilter } from '../../sql/views.js';
import { type IdList, loadIdList } from './id-list.js';
import { createIdentified } from './identified.js';
import { messageMaker } from './message.js';
import { ADDED_COLUMNS, placesSql, sortedBatches } from './sorted-batches.js';
import { checkedCondition } from './where.js';

export interface Criteria {
  window: Window;
  org?: string | undefined;
  run?: string | undefined;
  where?: string | undefined;
  /** A local list of ids. Only the events that it lacks are chosen. */
  have?: string | undefined;
  idColumn?: string | undefined;
}

export interface SelectedEvent {
  id: string;
  /** In milliseconds. Events with none come last. */
  time: number | null;
  message: Uint8Array;
}

const BOUNDS = {
  // Beyond this, sorts and joins spill to the scratch folder. Each thread needs a share of it, so there are few.
  memory_limit: '650MB',
  allowed_configs: '[memory_limit]',
  threads: '2',
  enable_external_file_cache: 'false',
  // DuckDB counts rows and not bytes, so it must never collect bodies: neither to fill a chunk of 2,048 rows, nor by
  // turning a join round so that the events are its hash table.
  enable_caching_operators: 'false',
  disabled_optimizers: 'join_order,build_side_probe_side',
};
/** While batches are read, which take memory of their own. */
const LOWER_MEMORY_LIMIT = '300MB';
const BY_TIME = '_event_time NULLS LAST, _source_key, _source_offset, _id, org_id';
export const EVENT_ORDER = `ORDER BY ${BY_TIME}`;

/**
 * The selected events, as the view `selected`. The view `scoped` also has the events that the id list excludes, and
 * `untimed` has those that the window leaves out for want of a time.
 */
export class Selection {
  private constructor(
    readonly database: Database,
    readonly format: Format,
    readonly count: number,
    readonly list: IdList | undefined,
    readonly close: () => void,
    readonly view: FileView,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** The caller must close it. */
  static async open(
    ledger: Ledger,
    state: State,
    local: LocalFiles,
    criteria: Criteria,
    signal?: AbortSignal,
  ): Promise<Selection> {
    const { window, org, run, where, have, idColumn } = criteria;
    const format = await formatOf(state.destination);
    // An id list is compared with the whole table: an id outside the window is still in the table.
    const view = await tableView(ledger, state, local, 'events', have ? {} : window, have || !org ? {} : { org });
    const database = await Database.open([{ ...view, withPositions: true }], {}, BOUNDS);
    const stopWatching = database.stopOn(signal);
    const close = () => {
      stopWatching();
      database.close();
    };
    try {
      await createIdentified(database, format);
      const conditions = ['true'];
      if (org) conditions.push(`org_id = ${quoteText(org)}`);
      if (run) conditions.push(`_run_id = ${quoteText(run)}`);
      if (where) conditions.push(await checkedCondition(database, 'identified AS events', where));
      const chosen = `FROM identified AS events WHERE ${conditions.join(' AND ')}`;
      const hasWindow = window.from !== undefined || window.to !== undefined;
      await database.readAll(`CREATE VIEW scoped AS ${chosen} AND ${timeFilter(window)};
        CREATE VIEW untimed AS ${chosen} AND _event_time IS NULL AND ${hasWindow}`);
      const list = have ? await loadIdList(database, format, have, idColumn) : undefined;
      const lacking = list ? 'ANTI JOIN have ON have.key = id_key(scoped._id)' : '';
      await database.readAll(`CREATE VIEW selected AS FROM scoped ${lacking}`);
      const count = Number((await database.readAll('SELECT count(*) FROM selected')).value(0, 0));
      return new Selection(database, format, count, list, close, view, signal);
    } catch (error) {
      close();
      throw error;
    }
  }

  /** In event-time order, the same on every reading. */
  async *events(): AsyncGenerator<SelectedEvent> {
    const messageOf = messageMaker(this.format);
    for await (const rows of this.rows()) {
      for (const row of rows)
        yield { id: row._id as string, time: row._event_time as number | null, message: messageOf(row) };
    }
  }

  /** The table's columns, `org_id`, `date` as text, and `_id`. */
  get columns(): ColumnSpec[] {
    return [...this.view.specs, ...ADDED_COLUMNS];
  }

  /** The `columns` in event-time order, some rows at a time. */
  async *rows(): AsyncGenerator<Iterable<StoredRow>> {
    for await (const batch of this.batches()) yield rowsOf(this.columns, batch);
  }

  /**
   * The `columns` in batches of bounded size, ordered by the columns of `groupBy` and then by event time. The database
   * is free for other statements between two batches.
   */
  async *batches(groupBy: string[] = []): AsyncGenerator<Batch> {
    const { view, database, signal } = this;
    await database.readAll(`SET memory_limit = '${LOWER_MEMORY_LIMIT}'`);
    const places = this.stream(placesSql([...groupBy, BY_TIME].join()));
    let given = 0;
    for await (const batch of sortedBatches(view, places, database.scratch, signal)) {
      given += batch.rows;
      yield batch;
    }
    if (given === this.count) return;
    throw new UsageError(
      `${this.count} events were counted, but ${given} read. --where must choose the same events each time.`,
    );
  }

  /** Read one stream at a time: another statement ends it. */
  async *stream(sql: string): AsyncGenerator<DuckDBValue[][]> {
    const result = await this.database.stream(sql);
    try {
      for await (const rows of result.yieldRows()) {
        this.signal?.throwIfAborted();
        yield rows;
      }
      // An interrupted result ends early, and must not be mistaken for a complete one.
      this.signal?.throwIfAborted();
    } catch (error) {
      this.signal?.throwIfAborted();
      throw this.database.explain(error);
    } finally {
      result.closeSync();
    }
  }
}

function* rowsOf(specs: ColumnSpec[], { rows, columns }: Batch): Generator<StoredRow> {
  for (let index = 0; index < rows; index++) {
    const row: Record<string, StoredRow[string]> = {};
    for (const [column, spec] of specs.entries()) row[spec.name] = cellValue(spec, columns[column] as Column, index);
    yield row;
  }
}
