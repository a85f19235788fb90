// DuckDB runs out of memory when it sorts large values, so it sorts only keys, and gives each row its place in the
// result. The rows are then read once, in the order of their files, and dealt into buckets on disk by their places.
// Each bucket is small enough to sort in memory. So the work is linear, however the events are scattered.

import { setImmediate } from 'node:timers/promises';
import type { DuckDBValue } from '@duckdb/node-api';
import { BytesBuilder } from '../../model/column-builders.js';
import type { Batch, Column, ColumnSpec, Int64Column } from '../../model/columns.js';
import { joinBatches } from '../../parquet/join-batches.js';
import { selectRows } from '../../parquet/select-rows.js';
import { type GroupReader, groupReader } from '../../sql/file-groups.js';
import type { FileView, ViewFile } from '../../sql/views.js';
import { Buckets } from './buckets.js';
import { rowReader } from './file-rows.js';
import type { SourceShapes } from './source-shapes.js';

/** A row counts as at least this, which bounds the rows of a bucket too. */
const LEAST_ROW_BYTES = 1600;
/** A bucket's last row may reach beyond this. */
const BUCKET_BYTES = 20_480 * LEAST_ROW_BYTES;

/** The columns that a batch has after the table's own. */
export const ADDED_COLUMNS: readonly ColumnSpec[] = [
  { name: 'org_id', type: 'text', shape: 'repetitive' },
  { name: 'date', type: 'text', shape: 'repetitive' },
  { name: '_id', type: 'text', shape: 'unique' },
];

/** A row's place is the number of bytes that come before it in the result. */
type Placed = [file: number, row: number, place: number, id: string];

/** Gives a `Placed` for each row of the view `selected`. */
export const placesSql = (order: string) => `
  SELECT _file, _row::DOUBLE, (sum(_weight) OVER (ORDER BY ${order} ROWS UNBOUNDED PRECEDING) - _weight)::DOUBLE, _id
  FROM (SELECT *, greatest(_size, ${LEAST_ROW_BYTES}) AS _weight FROM selected) ORDER BY 1, 2`;

/**
 * The rows that `places`, the result of `placesSql`, names. It is read to its end before the first batch comes. With
 * `shapes`, a batch has those as one more column.
 */
export async function* sortedBatches(
  view: FileView,
  places: AsyncIterable<DuckDBValue[][]>,
  scratch: string,
  { signal, shapes }: { signal?: AbortSignal; shapes?: SourceShapes } = {},
): AsyncGenerator<Batch> {
  const buckets = new Buckets(scratch);
  try {
    for await (const { batch, first, file, rows } of groupsWith(view, places as AsyncIterable<Placed[]>)) {
      signal?.throwIfAborted();
      const byBucket = new Map<number, Placed[]>();
      const fetched = shapes && new Map<Placed, string | null>();
      const rowAt = shapes && rowReader(view.specs, batch);
      for (const row of rows) {
        if (shapes && rowAt) fetched?.set(row, await shapes.shapeOf(file, row[1], rowAt(row[1] - first)));
        const bucket = Math.floor(row[2] / BUCKET_BYTES);
        const dealt = byBucket.get(bucket) ?? [];
        dealt.push(row);
        byBucket.set(bucket, dealt);
      }
      for (const [bucket, dealt] of byBucket) {
        const { columns } = takeRows(
          batch,
          dealt.map(([, row]) => row - first),
        );
        buckets.add(bucket, { rows: dealt.length, columns: [...columns, ...addedColumns(file, dealt, fetched)] });
      }
    }
    for (const bucket of buckets.numbers()) {
      // Lets a signal be heard, where the caller waits for nothing.
      await setImmediate();
      signal?.throwIfAborted();
      yield inOrder(joinBatches(buckets.read(bucket)));
    }
  } finally {
    buckets.close();
  }
}

/** Each row group that holds a placed row, with the number in its file of its first row, and its placed rows. */
async function* groupsWith(view: FileView, places: AsyncIterable<Placed[]>) {
  let reader: GroupReader | undefined;
  let group: { batch: Batch; first: number; file: ViewFile; rows: Placed[] } | undefined;
  for await (const chunk of places) {
    for (const placed of chunk) {
      const [file, row] = [view.files[placed[0]] as ViewFile, placed[1]];
      if (group?.file !== file || row >= group.first + group.batch.rows) {
        if (group) yield group;
        if (!reader || group?.file !== file) reader = await groupReader(file, view.specs);
        group = { ...(await reader(row)), file, rows: [] };
      }
      group.rows.push(placed);
    }
  }
  if (group) yield group;
}

/** `ADDED_COLUMNS`, any shapes, and then the places. */
function addedColumns({ org, date = '' }: ViewFile, rows: Placed[], shapes?: Map<Placed, string | null>): Column[] {
  const [orgs, dates, ids] = [new BytesBuilder(), new BytesBuilder(), new BytesBuilder()];
  orgs.addRepeated(Buffer.from(org), rows.length);
  dates.addRepeated(Buffer.from(date), rows.length);
  for (const [, , , id] of rows) ids.addText(id);
  const values = BigInt64Array.from(rows, ([, , place]) => BigInt(place));
  const places: Column = { kind: 'int64', valid: new Uint8Array(rows.length).fill(1), values };
  const added = [orgs.column(), dates.column(), ids.column()];
  return shapes ? [...added, textColumn(rows.map((row) => shapes.get(row) ?? null)), places] : [...added, places];
}

function textColumn(texts: readonly (string | null)[]): Column {
  const builder = new BytesBuilder();
  for (const text of texts) {
    if (text === null) builder.addNull();
    else builder.addText(text);
  }
  return builder.column();
}

/** Sorts by the last column, the places, and drops it. */
function inOrder({ rows, columns }: Batch): Batch {
  const places = Array.from((columns.at(-1) as Int64Column).values, Number);
  const order = [...places.keys()].sort((a, b) => (places[a] as number) - (places[b] as number));
  return takeRows({ rows, columns: columns.slice(0, -1) }, order);
}

function takeRows(batch: Batch, rows: number[]): Batch {
  const ranges: [number, number][] = [];
  for (const row of rows) {
    const last = ranges.at(-1);
    if (last?.[1] === row) last[1]++;
    else ranges.push([row, row + 1]);
  }
  return ranges.length === 1 && rows.length === batch.rows ? batch : selectRows(batch, ranges);
}
