import type { DuckDBValue } from '@duckdb/node-api';
import { SHAPE, shapeColumn } from '../../codecs/json/shape.js';
import type { Format, StoredRow } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import { rereaderOf } from '../../ingest/convert/reread.js';
import { scopeOf } from '../../ledger/evidence.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { mapAhead } from '../../model/collections.js';
import type { Batch, ColumnSpec } from '../../model/columns.js';
import { UsageError } from '../../model/errors.js';
import type { Scope } from '../../model/evidence.js';
import type { Location } from '../../model/location.js';
import type { Window } from '../../model/time.js';
import { Database } from '../../sql/database.js';
import { earliestGroupStart } from '../../sql/file-groups.js';
import type { LocalFiles } from '../../sql/local-files.js';
import { quoteText } from '../../sql/sql-text.js';
import { tableView } from '../../sql/table-views.js';
import { type FileView, timeFilter } from '../../sql/views.js';
import { openStore } from '../../stores/open.js';
import { columnsOf } from '../../table/schema.js';
import { allRows } from './file-rows.js';
import { type IdList, type ListRequest, loadHave } from './have-list.js';
import { createIdentified } from './identified.js';
import { ADDED_COLUMNS, placesSql, type SortOptions, sortedBatches } from './sorted-batches.js';
import { SourceShapes } from './source-shapes.js';
import { checkedCondition } from './where.js';

export interface Criteria {
  window: Window;
  org?: string | undefined;
  run?: string | undefined;
  where?: string | undefined;
  /** Only the events that this list lacks are chosen. */
  have?: ListRequest | undefined;
  /** The list's ids outside the window are of no interest, so the other days need not be read. */
  isWindowEnough?: boolean;
  /** Only the events with one of these ids. */
  ids?: Iterable<string>;
  /** Overrides the ledger's, for records that must be read from the source. */
  source?: Partial<Location>;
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
const BY_TIME = '_event_time NULLS LAST, _finer, _source_key, _source_offset, _id, org_id';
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
    readonly scope: Scope,
    /** The ledger's entry that the table is read at. */
    readonly entry: number,
    readonly close: () => void,
    readonly view: FileView,
    /** Where the table keeps no shapes. */
    private readonly shapes: SourceShapes | undefined,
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
    const { window, org, run, where, have, ids } = criteria;
    const format = await formatOf(state.destination);
    // An id list is compared with the whole table: an id outside the window is still in the table.
    const isWhole = have && !criteria.isWindowEnough;
    const shown = await tableView(ledger, state, local, 'events', isWhole ? {} : window, have || !org ? {} : { org });
    const view = { ...shown, specs: columnsOf('events', format) };
    const database = await Database.open([{ ...view, withPositions: true }], {}, BOUNDS);
    const stopWatching = database.stopOn(signal);
    const reread = rereaderOf({ open: openStore }, ledger, state, criteria.source);
    const shapes = view.specs.some(({ name }) => name === SHAPE)
      ? undefined
      : new SourceShapes({ ledger, state, format, reread }, database.scratch, signal);
    const close = () => {
      shapes?.close();
      stopWatching();
      database.close();
    };
    try {
      await createIdentified(database, format);
      const conditions = ['true'];
      if (org) conditions.push(`org_id = ${quoteText(org)}`);
      if (run) conditions.push(`_run_id = ${quoteText(run)}`);
      if (ids) {
        const specs = [{ name: 'id', type: 'text', shape: 'unique' }] as const;
        await database.addView({ name: 'wanted', specs, rows: Array.from(ids, (id) => ({ id })) });
        conditions.push('_id IN (FROM wanted)');
      }
      if (where) conditions.push(await checkedCondition(database, 'identified AS events', where));
      const chosen = `FROM identified AS events WHERE ${conditions.join(' AND ')}`;
      const hasWindow = window.from !== undefined || window.to !== undefined;
      await database.readAll(`CREATE VIEW scoped AS ${chosen} AND ${timeFilter(window)};
        CREATE VIEW untimed AS ${chosen} AND _event_time IS NULL AND ${hasWindow}`);
      const list = have ? await loadHave(database, format, have, window, signal) : undefined;
      const lacking = list ? 'ANTI JOIN have ON have.key = id_key(scoped._id)' : '';
      await database.readAll(`CREATE VIEW selected AS FROM scoped ${lacking}`);
      const count = Number((await database.readAll('SELECT count(*) FROM selected')).value(0, 0));
      const scope = scopeOf(criteria, { run, where, refused: ids && 'ids' });
      return new Selection(database, format, count, list, scope, state.version, close, view, shapes, signal);
    } catch (error) {
      close();
      throw error;
    }
  }

  /** The table's columns, `org_id`, `date` as text, and `_id`. */
  get columns(): ColumnSpec[] {
    return [...this.view.specs, ...ADDED_COLUMNS];
  }

  /** Why the source could not give the first record that it was asked for. */
  get sourceFailure(): string | undefined {
    return this.shapes?.failure;
  }

  /** Takes in every event. Undefined where there is none, or one has no time. */
  async span(): Promise<{ from: number; to: number } | undefined> {
    const times =
      'SELECT epoch_ms(min(_event_time)), epoch_ms(max(_event_time)), count(*) = count(_event_time) FROM selected';
    const [first, last, areTimed] = (await this.database.readAll(times)).getRows()[0] ?? [];
    return this.count > 0 && areTimed ? { from: Number(first), to: Number(last) + 1 } : undefined;
  }

  /**
   * Batches of bounded size in event-time order. `withShapes` fetches those that the table lacks. No other statement may
   * run until the last.
   */
  async *inTimeOrder(withShapes = false): AsyncGenerator<{ columns: ColumnSpec[]; batch: Batch }> {
    const shapes = withShapes ? this.shapes : undefined;
    const columns = shapes ? [...this.columns, shapeColumn('bulky')] : this.columns;
    for await (const batch of this.sorted([], { shapes, isEager: true })) yield { columns, batch };
  }

  /** Every row of the files that the selection is made from, chosen or not, in no order. */
  allRows(withShapes = false): AsyncIterable<StoredRow> {
    return allRows(this.view, withShapes ? this.shapes : undefined, this.signal);
  }

  /**
   * The `columns` in batches of bounded size, ordered by the columns of `groupBy` and then by event time. The database
   * is free for other statements between two batches.
   */
  batches = (groupBy: string[] = []): AsyncGenerator<Batch> => this.sorted(groupBy, {});

  private async *sorted(groupBy: string[], options: Pick<SortOptions, 'shapes' | 'isEager'>): AsyncGenerator<Batch> {
    const { view, database, signal, format } = this;
    const [idColumn] =
      format.identity.length === 1
        ? view.specs.filter(({ name, type }) => name === format.identity[0] && type === 'text')
        : [];
    await database.readAll(`SET memory_limit = '${LOWER_MEMORY_LIMIT}'`);
    const starts = await mapAhead(view.files, earliestGroupStart);
    const places = this.stream(placesSql([...groupBy, BY_TIME].join(), idColumn, starts));
    let given = 0;
    for await (const batch of sortedBatches(view, places, database.scratch, { ...options, signal, idColumn })) {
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
