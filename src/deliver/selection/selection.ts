import type { DuckDBValue } from '@duckdb/node-api';
import type { Format, StoredRow } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import type { Window } from '../../model/time.js';
import { Database } from '../../sql/database.js';
import type { LocalFiles } from '../../sql/local-files.js';
import { quoteName, quoteText } from '../../sql/sql-text.js';
import { tableView } from '../../sql/table-views.js';
import { timeFilter } from '../../sql/views.js';
import { columnsOf } from '../../table/schema.js';
import { type IdList, loadIdList } from './id-list.js';
import { messageMaker } from './message.js';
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

/**
 * Beyond this memory, sorts and joins spill to the scratch folder. Each thread needs a share of it, so there are few.
 */
const BOUNDS = { memory_limit: '1GB', threads: '2' };
export const EVENT_ORDER = 'ORDER BY _event_time NULLS LAST, _source_key, _source_offset, _id, org_id';

/** The table with `_id`. The records inside one wrapper may share an offset, so those after the first are numbered. */
function identified({ identity, columns }: Format): string {
  const [first = 'NULL', ...others] = identity.map(quoteName);
  const content = columns.map(({ name }) => quoteName(name)).join();
  const rank = `row_number() OVER (PARTITION BY _source_key, _source_offset ORDER BY md5(to_json(row(${content}))))`;
  return `
    SELECT *, concat_ws(':', ${[first, ...others].join()}) AS _id FROM events WHERE ${first} IS NOT NULL
    UNION ALL
    SELECT *, concat_ws('-', left(sha256(_source_key), 20), _source_offset, nullif(${rank}, 1))
    FROM events WHERE ${first} IS NULL`;
}

/** The selected events, as the view `selected`. The view `scoped` also has the events that the id list excludes. */
export class Selection {
  private constructor(
    readonly database: Database,
    readonly format: Format,
    readonly count: number,
    readonly list: IdList | undefined,
    readonly close: () => void,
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
    // An id list is compared with the whole table: an id outside the window is still in the archive.
    const view = await tableView(ledger, state, local, 'events', have ? {} : window, have || !org ? {} : { org });
    const database = await Database.open([view], {}, BOUNDS);
    const stopWatching = database.stopOn(signal);
    const close = () => {
      stopWatching();
      database.close();
    };
    try {
      await database.readAll(`CREATE VIEW identified AS ${identified(format)}`);
      const conditions = [timeFilter(window)];
      if (org) conditions.push(`org_id = ${quoteText(org)}`);
      if (run) conditions.push(`_run_id = ${quoteText(run)}`);
      if (where) conditions.push(await checkedCondition(database, 'identified AS events', where));
      await database.readAll(`CREATE VIEW scoped AS FROM identified AS events WHERE ${conditions.join(' AND ')}`);
      const list = have ? await loadIdList(database, format, have, idColumn) : undefined;
      const lacking = list ? 'ANTI JOIN have ON have.key = id_key(scoped._id)' : '';
      await database.readAll(`CREATE VIEW selected AS FROM scoped ${lacking}`);
      const count = Number((await database.readAll('SELECT count(*) FROM selected')).value(0, 0));
      return new Selection(database, format, count, list, close, signal);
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

  /** The table's columns, `org_id`, `date` and `_id`, in event-time order, some rows at a time. */
  async *rows(): AsyncGenerator<StoredRow[]> {
    const specs = columnsOf('events', this.format);
    const names = [...specs.map(({ name }) => name), 'org_id', 'date', '_id'];
    const values = specs.map(({ name, type }) =>
      type === 'timestamp' ? `epoch_ms(${quoteName(name)})::DOUBLE` : quoteName(name),
    );
    let given = 0;
    for await (const rows of this.stream(
      `SELECT ${values}, org_id, "date"::VARCHAR, _id FROM selected ${EVENT_ORDER}`,
    )) {
      given += rows.length;
      yield rows.map((cells) => {
        const row: Record<string, StoredRow[string]> = {};
        for (const [index, name] of names.entries()) row[name] = plain(cells[index] ?? null);
        return row;
      });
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

function plain(value: DuckDBValue): StoredRow[string] {
  if (typeof value !== 'object' || value === null) return value;
  if ('bytes' in value) return value.bytes;
  return 'items' in value ? value.items.map(String) : String(value);
}
