// DuckDB runs out of memory when it sorts large values, so it sorts only keys, and gives each row its place in the
// result. The rows are then read once, in the order of their files, and dealt into buckets by their places.
// Each bucket is small enough to sort in memory. So the work is linear, however the events are scattered.

import { setImmediate } from 'node:timers/promises';
import type { DuckDBValue } from '@duckdb/node-api';
import { cellValue } from '../../model/cell-value.js';
import { groupBy } from '../../model/collections.js';
import { BytesBuilder } from '../../model/column-builders.js';
import type { Batch, Column, ColumnSpec, Int64Column } from '../../model/columns.js';
import { joinBatches } from '../../parquet/join-batches.js';
import { selectRows } from '../../parquet/select-rows.js';
import { type GroupReader, groupReader } from '../../sql/file-groups.js';
import { quoteName } from '../../sql/sql-text.js';
import type { FileView, ViewFile } from '../../sql/views.js';
import { Buckets } from './buckets.js';
import { rowReader } from './file-rows.js';
import type { SourceShapes } from './source-shapes.js';

/** A row counts as at least this, which bounds the rows of a bucket too. */
const LEAST_ROW_BYTES = 1600;
/** A bucket's last row may reach beyond this. */
const BUCKET_BYTES = 20_480 * LEAST_ROW_BYTES;

const MOST_PIECES_APART = 16;

/** The columns that a batch has after the table's own. */
export const ADDED_COLUMNS: readonly ColumnSpec[] = [
  { name: 'org_id', type: 'text', shape: 'repetitive' },
  { name: 'date', type: 'text', shape: 'repetitive' },
  { name: '_id', type: 'text', shape: 'unique' },
];

/** A row's place is the number of bytes that come before it in the result, and its end is the next row's place. */
type Placed = [file: number, row: number, place: number, end: number, id: string | null];

/**
 * Gives a `Placed` for each row of the view `selected`. An id that is the value of `idColumn` is left out. A file's rows
 * begin with the one that `starts` has for it, and those before it follow.
 */
export const placesSql = (order: string, idColumn: ColumnSpec | undefined, starts: readonly number[]) => `
  SELECT _file, _row::DOUBLE, _end - _weight, _end, _id FROM (
    SELECT _file, _row, _weight, (sum(_weight) OVER (ORDER BY ${order} ROWS UNBOUNDED PRECEDING))::DOUBLE AS _end,
      ${idColumn ? `if(${quoteName(idColumn.name)} IS NULL, _id, NULL)` : '_id'} AS _id
    FROM (SELECT *, greatest(_size, ${LEAST_ROW_BYTES}) AS _weight FROM selected))
  ORDER BY 1, ${starts.some(Boolean) ? `_row < [${starts}][_file::BIGINT + 1],` : ''} 2`;

export interface SortOptions {
  signal?: AbortSignal;
  /** A batch has these as one more column. */
  shapes?: SourceShapes;
  /** As for `placesSql`. */
  idColumn?: ColumnSpec;
  /** Gives a batch as soon as its rows are there. Otherwise `places` is read to its end before the first. */
  isEager?: boolean;
}

/** The rows that `places`, the result of `placesSql`, names. */
export async function* sortedBatches(
  view: FileView,
  places: AsyncIterable<DuckDBValue[][]>,
  scratch: string,
  { signal, shapes, idColumn, isEager }: SortOptions = {},
): AsyncGenerator<Batch> {
  const buckets = new Buckets(scratch, BUCKET_BYTES);
  async function* emptied(isLast: boolean) {
    for (let pieces = buckets.takeFirst(isLast); pieces; pieces = buckets.takeFirst(isLast)) {
      // Lets a signal be heard, where the caller waits for nothing.
      await setImmediate();
      signal?.throwIfAborted();
      yield* isEager && areInOrder(pieces) ? pieces.map(withoutPlaces) : [inOrder(joinBatches(pieces))];
    }
  }
  try {
    for await (const { batch, first, file, rows } of groupsWith(view, places as AsyncIterable<Placed[]>)) {
      signal?.throwIfAborted();
      const fetched = shapes && new Map<Placed, string | null>();
      if (shapes && fetched) {
        const rowAt = rowReader(view.specs, batch);
        for (const row of rows) fetched.set(row, await shapes.shapeOf(file, row[1], rowAt(row[1] - first)));
      }
      for (const [bucket, dealt] of groupBy(rows, (row) => Math.floor(row[2] / BUCKET_BYTES))) {
        const { columns } = takeRows(
          batch,
          dealt.map((row) => row[1] - first),
        );
        const ownIds = idColumn && columns[view.specs.indexOf(idColumn)];
        const piece = { rows: dealt.length, columns: [...columns, ...addedColumns(file, dealt, ownIds, fetched)] };
        let [weight, end] = [0, 0];
        for (const row of dealt) [weight, end] = [weight + row[3] - row[2], Math.max(end, row[3])];
        buckets.add(bucket, piece, { weight, end });
      }
      if (isEager) yield* emptied(false);
    }
    yield* emptied(true);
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
      if (group?.file !== file || row < group.first || row >= group.first + group.batch.rows) {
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
function addedColumns(
  { org, date = '' }: ViewFile,
  rows: Placed[],
  ownIds: Column | undefined,
  shapes?: Map<Placed, string | null>,
): Column[] {
  const [orgs, dates] = [new BytesBuilder(), new BytesBuilder()];
  orgs.addRepeated(Buffer.from(org), rows.length);
  dates.addRepeated(Buffer.from(date), rows.length);
  const idOf = (row: Placed, index: number) =>
    row[4] ?? (cellValue({ type: 'text' }, ownIds as Column, index) as string);
  const ids = ownIds && rows.every((row) => row[4] === null) ? ownIds : textColumn(rows.map(idOf));
  // Doubles in a column of integers, which only this file reads.
  const values = new BigInt64Array(Float64Array.from(rows, (row) => row[2]).buffer);
  const places: Column = { kind: 'int64', valid: new Uint8Array(rows.length).fill(1), values };
  const added = [orgs.column(), dates.column(), ids];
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

function placesOf({ rows, columns }: Batch): Float64Array {
  const { buffer, byteOffset } = (columns.at(-1) as Int64Column).values;
  return new Float64Array(buffer, byteOffset, rows);
}

const withoutPlaces = ({ rows, columns }: Batch): Batch => ({ rows, columns: columns.slice(0, -1) });

/** Then they need no copy. Small ones are joined all the same, since each batch has a cost of its own. */
function areInOrder(pieces: readonly Batch[]): boolean {
  let last = -1;
  const follows = (place: number) => {
    const isLater = place > last;
    last = place;
    return isLater;
  };
  return pieces.length <= MOST_PIECES_APART && pieces.every((piece) => placesOf(piece).every(follows));
}

function inOrder(batch: Batch): Batch {
  const places = placesOf(batch);
  const order = [...places.keys()].sort((a, b) => (places[a] as number) - (places[b] as number));
  return takeRows(withoutPlaces(batch), order);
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
