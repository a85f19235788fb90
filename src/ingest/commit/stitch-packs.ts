import type { Context } from '../../ledger/context.js';
import type { Table } from '../../ledger/entry.js';
import type { Span } from '../../ledger/partition.js';
import { groupBy, prefetch } from '../../model/collections.js';
import { inMemory } from '../../parquet/file.js';
import type { Source } from '../../stores/store.js';
import { keysOfRows } from '../../table/keys.js';
import type { TableWriter } from '../../table/table-writer.js';
import { readExtent } from '../convert/staging.js';
import type { PackResult, Segment } from '../work-files.js';
import type { Deduped, PackKeys } from './dedupe-objects.js';

interface KeptSegment {
  table: Table;
  pack: PackResult;
  segment: Segment;
  /** In the segment's own row numbers. */
  spans: (Span & { date: string })[];
}

/** Hands the kept rows of each staged row group to the writer, in key order. */
export async function stitchPacks(
  context: Context,
  store: Source,
  deduped: readonly Deduped[],
  packKeys: PackKeys,
  writer: TableWriter,
): Promise<void> {
  const pieces = [...groupBy(deduped, ({ pack }) => pack.blob).values()].flatMap((objects) => [
    ...piecesOf('events', objects),
    ...piecesOf('rejects', objects),
  ]);
  const bytesTotal = pieces.reduce((bytes, { segment }) => bytes + segment.parquet.length, 0);
  let bytesDone = 0;
  const load = async (piece: KeptSegment) => ({
    piece,
    bytes: await readExtent(store, piece.pack.blob, piece.segment.parquet),
  });
  for await (const { piece, bytes } of prefetch(pieces, 3, load)) {
    context.signal.throwIfAborted();
    const { table, pack, segment } = piece;
    const keys = table === 'events' ? keysOfRows(packKeys.get(pack) as Int32Array, ...segment.rows) : undefined;
    for (const [date, spans] of groupBy(piece.spans, (span) => span.date)) {
      await writer.add({ table, date, file: inMemory(bytes), spans, keys });
    }
    bytesDone += bytes.length;
    context.report({ stage: 'stitch', bytesDone, bytesTotal });
  }
}

/** Cuts the kept ranges of one pack's objects at the edges of its segments. Both are in order. */
function piecesOf(table: Table, objects: readonly Deduped[]): KeptSegment[] {
  const { pack } = objects[0] as Deduped;
  const pieces: KeptSegment[] = pack[table].map((segment) => ({ table, pack, segment, spans: [] }));
  let at = 0;
  for (const { id, object, kept } of objects) {
    for (const [first, end] of table === 'events' ? kept : [object.rejects]) {
      for (let start = first; start < end; ) {
        while ((pieces[at] as KeptSegment).segment.rows[1] <= start) at++;
        const { segment, spans } = pieces[at] as KeptSegment;
        const [base, limit] = segment.rows;
        spans.push({ objectId: id, date: object.date, start: start - base, end: Math.min(end, limit) - base });
        start = limit;
      }
    }
  }
  return pieces.filter(({ spans }) => spans.length > 0);
}
