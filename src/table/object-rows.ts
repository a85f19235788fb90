import type { Context } from '../ledger/context.js';
import type { ObjectRecord, Table } from '../ledger/entry.js';
import { type Partition, rowCount, spansOf } from '../ledger/partition.js';
import type { Batch, ColumnSpec } from '../model/columns.js';
import { UsageError } from '../model/errors.js';
import { sha256 } from '../model/hash.js';
import { columnIndexes, openFile } from '../parquet/footer.js';
import { decodeGroup } from '../parquet/read.js';
import type { Source } from '../stores/store.js';
import { checkedFile } from './committed-file.js';

/** Rows `start` up to `end` of a batch, all from one version of one source object. */
export interface ObjectRows {
  batch: Batch;
  start: number;
  end: number;
  /** 32 hex digits. They change whenever the object is committed anew. */
  version: string;
  /** The values of the table's two folders, which no file holds. */
  org: string;
  date: string;
  /** Stands in for the time of an event that has none. */
  objectTime: number;
}

/**
 * An object's rows are fixed when it is committed. Compaction keeps this name for them, and a restore brings it back.
 */
export function versionOf({ org, day }: Partition, { id, sha256: hash, written, committedAt }: ObjectRecord): string {
  return sha256(`${org}/${day}/${id} ${hash} ${written} ${committedAt}`).slice(0, 32);
}

export interface RowReader extends Pick<Context, 'signal' | 'report'> {
  store: Source;
  columns: readonly ColumnSpec[];
}

/** The rows of some committed objects. Only the row groups that hold them are decoded. */
export async function* rowsOf(
  reader: RowReader,
  partition: Partition,
  objects: readonly ObjectRecord[],
  table: Table = 'events',
): AsyncIterable<ObjectRows> {
  const { store, columns, signal, report } = reader;
  const wanted = new Map(objects.map((object) => [object.id, object]));
  let rowsLeft = objects.reduce((rows, object) => rows + rowCount(object, table), 0);
  for (const file of partition.files.values()) {
    const spans = file.table === table ? spansOf(file).filter(({ objectId }) => wanted.has(objectId)) : [];
    if (spans.length === 0) continue;
    const opened = await openFile(await checkedFile(store, file));
    const indexes = columnIndexes(opened.metadata, columns);
    let last = 0;
    for (const group of opened.metadata.row_groups) {
      const first = last;
      last += Number(group.num_rows);
      const inside = spans.filter(({ start, end }) => Math.max(start, first) < Math.min(end, last));
      if (inside.length === 0) continue;
      signal.throwIfAborted();
      const batch = await decodeGroup(opened, group, columns, indexes);
      for (const span of inside) {
        const object = wanted.get(span.objectId) as ObjectRecord;
        const [start, end] = [Math.max(span.start, first) - first, Math.min(span.end, last) - first];
        report({ stage: 'deliver', object: object.key });
        rowsLeft -= end - start;
        const version = versionOf(partition, object);
        yield { batch, start, end, version, org: partition.org, date: file.date, objectTime: object.firstTime };
      }
    }
  }
  if (rowsLeft === 0) return;
  throw new UsageError(
    `The files of ${partition.day} do not hold the rows that the ledger counts. Run "salvage verify".`,
  );
}
