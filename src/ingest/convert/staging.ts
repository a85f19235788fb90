import type { Format } from '../../formats/format.js';
import type { Table } from '../../ledger/entry.js';
import type { Batch, RowRange } from '../../model/columns.js';
import { sum } from '../../model/counts.js';
import { MEGABYTE } from '../../model/limits.js';
import { Spool } from '../../parquet/direct/spool.js';
import { encodeBatch } from '../../parquet/encode.js';
import { keepRows, rangesOf } from '../../parquet/select-rows.js';
import type { FileSettings } from '../../table/file-writer.js';
import { keysOf, keysOfRows } from '../../table/keys.js';
import { columnsOf } from '../../table/schema.js';
import { type DroppedRows, droppedOf, saveDropped } from '../dropped-rows.js';
import type { Pack, PackResult } from '../work-files.js';
import { PackFiles } from './pack-files.js';
import { RecentIds } from './recent-ids.js';
import { RejectBuffer, RowBuffer } from './row-buffer.js';
import { announceTail, loadTail, saveTail } from './tails.js';

/** A row group is closed at this size before compression. It bounds the memory of a conversion. */
export const ROW_GROUP_BYTES = 8 * MEGABYTE;
/** The head is whole objects of at least `least` bytes. One that passes `most` once it is encoded cannot wait. */
const HEAD_BYTES = { least: ROW_GROUP_BYTES / 2, most: 48 * MEGABYTE };
const LEAST_TAIL_ROWS = 8192;
/** The pack before may have begun later, so its tail gets as long as this conversion took, and this much more. */
const TAIL_GRACE_MS = 500;

/** The emptied buffers of finished conversions, kept so that the next one need not grow its own. */
const spareBuffers = new WeakMap<Format, { events: RowBuffer; spool: Spool }[]>();

export interface StagingSettings extends FileSettings, Pick<Pack, 'tails'> {
  fileBytes: number;
  signal: AbortSignal;
  droppedPath: string;
  /** Reads the object before the pack, in place of a tail that did not come. */
  lookBack?: () => Promise<RecentIds>;
}

/** Events whose byte of `keep` says whether they stay. */
interface Sifted {
  range: RowRange;
  keys: Int32Array;
  keep: Uint8Array;
}

/**
 * Writes a pack's rows into finished files, without the likely duplicates. Its first objects, the head, are written
 * last: their copies may be in the pack before, whose tail is known only when that has been read.
 */
export class Staging {
  readonly events: RowBuffer;
  readonly rejects = new RejectBuffer();
  private readonly spool: Spool;
  private readonly files: Record<Table, PackFiles>;
  private readonly flushed: Record<Table, number> = { events: 0, rejects: 0 };
  private readonly dropped: DroppedRows[] = [];
  private recent = new RecentIds();
  /** Rows in the buffer that no commit will want. */
  private unwanted: RowRange[] = [];
  private lastObject: RowRange = [0, 0];
  private readonly head: (Sifted & { parquet?: Uint8Array; rawBytes: number })[] = [];
  private isInHead: boolean;
  private readonly begunAt = Date.now();

  constructor(private readonly settings: StagingSettings) {
    const spare = spareBuffers.get(settings.format)?.pop();
    this.events = spare?.events ?? new RowBuffer(columnsOf('events', settings.format));
    this.spool = spare?.spool ?? new Spool();
    const filesOf = (table: Table) => new PackFiles(settings, table, this.spool);
    this.files = { events: filesOf('events'), rejects: filesOf('rejects') };
    this.isInHead = settings.tails?.previous !== undefined;
  }

  async begin(): Promise<void> {
    const { store, tails } = this.settings;
    if (tails?.own) await announceTail(store, tails.own);
  }

  /** The number that the table's next row gets. */
  nextRow(table: Table): number {
    return this.flushed[table] + this[table].rows;
  }

  async drain(leastBytes = ROW_GROUP_BYTES): Promise<void> {
    if (this.events.rows > 0 && this.events.byteLength >= leastBytes) await this.flushEvents();
    if (this.rejects.rows > 0 && this.rejects.byteLength >= leastBytes) await this.flushRejects();
  }

  /** Ends one read of an object. Its rows are not wanted where it failed, or where the object is not taken. */
  async endObject(isWanted: boolean): Promise<void> {
    const rows: RowRange = [this.lastObject[1], this.nextRow('events')];
    this.lastObject = rows;
    if (!isWanted) {
      this.unwanted.push(rows);
      // No later row may be dropped for one of these.
      if (rows[0] < this.flushed.events) this.recent = new RecentIds();
    }
    if (!this.isInHead) return;
    if (sum(this.head.map(({ rawBytes }) => rawBytes)) + this.events.byteLength < HEAD_BYTES.least) return;
    await this.drain(0);
    this.isInHead = false;
  }

  async close(): Promise<Pick<PackResult, 'files' | 'dropped'>> {
    const { store, format, tails, droppedPath } = this.settings;
    await this.drain(0);
    const tailRows = Math.max(LEAST_TAIL_ROWS, this.lastObject[1] - this.lastObject[0]);
    if (tails?.own) await saveTail(store, tails.own, this.recent.tail(tailRows));
    await this.writeHead(Date.now() - this.begunAt + TAIL_GRACE_MS);
    spareBuffers.set(format, [...(spareBuffers.get(format) ?? []), { events: this.events, spool: this.spool }]);
    const [events, rejects, dropped] = await Promise.all([
      this.files.events.close(),
      this.files.rejects.close(),
      saveDropped(store, droppedPath, this.dropped),
    ]);
    return { files: [...events, ...rejects], dropped };
  }

  async abort(): Promise<void> {
    await Promise.all([this.files.events.abort(), this.files.rejects.abort()]);
  }

  private async flushRejects(): Promise<void> {
    const batch = this.rejects.batch();
    await this.files.rejects.add({ range: this.take('rejects'), parquet: await this.encode('rejects', batch) });
    this.rejects.reset();
  }

  private async flushEvents(): Promise<void> {
    const batch = this.events.batch();
    const rawBytes = this.events.byteLength;
    const sifted = this.sift(batch);
    const left = rangesOf(sifted.keep);
    const parquet = left.length > 0 ? await this.encode('events', keepRows(batch, left)) : undefined;
    if (this.isInHead) {
      this.head.push({ ...sifted, parquet: parquet && Buffer.from(parquet), rawBytes });
      if (sum(this.head.map(({ parquet }) => parquet?.length ?? 0)) > HEAD_BYTES.most) await this.writeHead(0);
    } else await this.files.events.add({ ...this.settle(sifted), parquet });
    this.events.reset();
  }

  private sift(batch: Batch): Sifted {
    const range = this.take('events');
    const keys = keysOf(this.settings.format, batch);
    const keep = new Uint8Array(batch.rows).fill(1);
    for (const [start, end] of this.unwanted) keep.fill(0, Math.max(0, start - range[0]), Math.max(0, end - range[0]));
    this.unwanted = [];
    if (this.settings.tails) this.recent.dropSeen(keys, keep);
    return { range, keys, keep };
  }

  /** Notes the rows that are dropped, and gives the keys of the others. */
  private settle({ range, keys, keep }: Sifted) {
    this.dropped.push(droppedOf(range[0], keys, keep));
    return { range, keys: rangesOf(keep).map((rows) => keysOfRows(keys, ...rows)) };
  }

  private async writeHead(waitMs: number): Promise<void> {
    const { store, tails, signal, lookBack } = this.settings;
    this.isInHead = false;
    if (this.head.length === 0 || !tails?.previous) return;
    const tail = await loadTail(store, tails.previous, waitMs, signal);
    // An archive without repeats is not read twice.
    const before = !tail && lookBack && this.recent.hasRepeats ? await lookBack() : new RecentIds(tail);
    for (const { parquet, ...sifted } of this.head.splice(0)) {
      const isEncoded = sifted.keep.slice();
      before.dropSeen(sifted.keys, sifted.keep);
      const keep = rangesOf(sifted.keep.filter((_, row) => isEncoded[row]));
      await this.files.events.add({ ...this.settle(sifted), parquet, keep });
    }
  }

  /** Counts the buffer's rows as flushed, and returns their numbers. */
  private take(table: Table): RowRange {
    const start = this.flushed[table];
    this.flushed[table] += this[table].rows;
    return [start, this.flushed[table]];
  }

  private encode(table: Table, batch: Batch): Promise<Uint8Array> {
    return encodeBatch(this[table].specs, batch, this.settings.compression, this.spool);
  }
}
