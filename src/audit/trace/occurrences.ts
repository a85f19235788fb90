import { readingOfRecord } from '../../ingest/convert/read-committed.js';
import { readObject } from '../../ingest/convert/read-object.js';
import type { Context } from '../../ledger/context.js';
import type { FileRecord, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { spansOf } from '../../ledger/partition.js';
import type { State } from '../../ledger/state.js';
import { cellValue } from '../../model/cell-value.js';
import { builderFor } from '../../model/column-builders.js';
import type { Column, ColumnSpec } from '../../model/columns.js';
import { StoreError } from '../../model/errors.js';
import { sha256 } from '../../model/hash.js';
import type { Job } from '../../model/job.js';
import type { Location } from '../../model/location.js';
import { readBatches } from '../../parquet/read.js';
import type { Source } from '../../stores/store.js';
import { followed } from '../../table/committed-file.js';
import type { Matcher, Row } from './matcher.js';

function rowAt(specs: readonly ColumnSpec[], columnAt: (index: number) => Column, row: number): Row {
  return (name) => {
    const index = specs.findIndex((spec) => spec.name === name);
    return cellValue(specs[index] as ColumnSpec, columnAt(index), row);
  };
}

/** Calls `visit` with each row of a table's file and the id of its object. Only the columns in `specs` are fetched. */
export async function scanFile(
  store: Source,
  file: FileRecord,
  specs: readonly ColumnSpec[],
  visit: (row: Row, objectId: string) => void,
): Promise<void> {
  const spans = spansOf(file);
  let [position, span] = [0, 0];
  for await (const { rows, columns } of readBatches(followed(store, file), specs)) {
    const columnAt = (index: number) => columns[index] as Column;
    for (let row = 0; row < rows; row++, position++) {
      while (position >= (spans[span]?.end ?? Infinity)) span++;
      visit(rowAt(specs, columnAt, row), spans[span]?.objectId ?? '');
    }
  }
}

/** Identifies a record within its object. It includes a hash, since records of one wrapper or block share an offset. */
export const fingerprintOf = (offset: number, raw: Uint8Array) => `${offset} ${sha256(raw)}`;

export interface Occurrence {
  offset: number;
  id: string | null;
  identity: string | undefined;
  fingerprint: string;
}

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

/** The wanted events of a source object, in order. */
export async function readAgain(reread: Rereader, object: ObjectRecord, matcher: Matcher): Promise<Occurrence[]> {
  const occurrences: Occurrence[] = [];
  await reread(object, (row, offset, raw) => {
    if (!matcher.matches(row)) return;
    occurrences.push({
      offset,
      id: matcher.idOf(row),
      identity: matcher.identityOf(row),
      fingerprint: fingerprintOf(offset, raw),
    });
  });
  return occurrences;
}
