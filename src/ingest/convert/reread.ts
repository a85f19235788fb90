import type { Context } from '../../ledger/context.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { type Row, rowAt } from '../../model/cell-value.js';
import { builderFor } from '../../model/column-builders.js';
import type { Column } from '../../model/columns.js';
import { StoreError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import type { Location } from '../../model/location.js';
import { readingOfRecord } from './read-committed.js';
import { readObject } from './read-object.js';

/** Calls `visit` with each event of an object, in order. It fails unless the bytes are those that the ledger has. */
export type Rereader = (
  object: ObjectRecord,
  visit: (row: Row, offset: number, raw: Uint8Array) => void,
) => Promise<void>;

/** `source` overrides the ledger's. */
export function rereaderOf(
  context: Pick<Context, 'open'>,
  ledger: Ledger,
  state: State,
  source: Partial<Location> = {},
): Rereader {
  const override = Object.fromEntries(Object.entries(source).filter(([, value]) => value !== undefined));
  return async (object, visit) => {
    const latest = state.jobs[object.source] as Job;
    const applies = Object.keys(state.jobs).length === 1 || (source.url ?? object.source) === object.source;
    const store = await context.open({ ...latest.source, ...(applies && override) });
    const how = await readingOfRecord(ledger, state, object);
    const { format } = how;
    const columns = format.columns.map(builderFor);
    const columnAt = (index: number) => columns[index]?.column() as Column;
    const read = await readObject(how, store.stream(object.key), {
      columns,
      event(offset, _time, bytes, start, end) {
        visit(rowAt(format.columns, columnAt, (columns[0]?.rows ?? 0) - 1), offset, bytes.subarray(start, end));
      },
      reject() {},
      skip() {},
      async drain() {
        for (const column of columns) column.reset();
      },
    });
    if (read.sha256 !== object.sha256) throw new StoreError('changed', 'It has changed since it was recovered.');
  };
}
