import type { Format } from '../../formats/format.js';
import { checksumOf } from '../../kernels/hash.js';
import type { Table } from '../../ledger/entry.js';
import type { Compression } from '../../model/columns.js';
import { StalePlan, unlessMissing } from '../../model/errors.js';
import { MEGABYTE } from '../../model/limits.js';
import { Spool } from '../../parquet/direct/spool.js';
import { encodeBatch } from '../../parquet/encode.js';
import type { ObjectWriter, Source } from '../../stores/store.js';
import { keysOf, keysToBytes } from '../../table/keys.js';
import { columnsOf } from '../../table/schema.js';
import type { Extent, Segment } from '../work-files.js';
import { RejectBuffer, RowBuffer } from './row-buffer.js';

/** A row group is closed at this size before compression. It bounds the memory of a conversion. */
export const ROW_GROUP_BYTES = 8 * MEGABYTE;

/** The emptied buffers of finished conversions, kept so that the next one need not grow its own. */
const spareBuffers = new WeakMap<Format, { events: RowBuffer; spool: Spool }[]>();

/** Writes a pack's rows into one blob, a row group at a time. */
export class Staging {
  readonly events: RowBuffer;
  readonly rejects = new RejectBuffer();
  readonly segments: Record<Table, Segment[]> = { events: [], rejects: [] };
  private readonly spool: Spool;
  private offset = 0;

  constructor(
    private readonly format: Format,
    private readonly compression: Compression,
    private readonly blob: ObjectWriter,
  ) {
    const spare = spareBuffers.get(format)?.pop();
    this.events = spare?.events ?? new RowBuffer(columnsOf('events', format));
    this.spool = spare?.spool ?? new Spool();
  }

  /** The number that the table's next row gets. */
  nextRow(table: Table): number {
    return (this.segments[table].at(-1)?.rows[1] ?? 0) + this[table].rows;
  }

  async drain(leastBytes = ROW_GROUP_BYTES): Promise<void> {
    for (const table of ['events', 'rejects'] as const) {
      if (this[table].rows > 0 && this[table].byteLength >= leastBytes) await this.flush(table);
    }
  }

  async close(): Promise<void> {
    await this.drain(0);
    spareBuffers.set(this.format, [
      ...(spareBuffers.get(this.format) ?? []),
      { events: this.events, spool: this.spool },
    ]);
    await this.blob.close();
  }

  private async flush(table: Table): Promise<void> {
    const batch = this[table].batch();
    const end = this.nextRow(table);
    const keys = table === 'events' ? await this.append(keysToBytes(keysOf(this.format, batch))) : undefined;
    const parquet = await this.append(await encodeBatch(this[table].specs, batch, this.compression, this.spool));
    this.segments[table].push({ rows: [end - batch.rows, end], parquet, keys });
    this[table].reset();
  }

  private async append(bytes: Uint8Array): Promise<Extent> {
    const extent = { offset: this.offset, length: bytes.length, checksum: checksumOf(bytes) };
    this.offset += bytes.length;
    await this.blob.write(bytes);
    return extent;
  }
}

/** Staged blobs are not flushed to disk, so what a power cut did to one must be caught here. */
export async function readExtent(
  store: Source,
  blob: string,
  { offset, length, checksum }: Extent,
): Promise<Uint8Array> {
  const bytes = await unlessMissing(store.read(blob, { offset, length })).catch(async (error) => {
    if (((await store.stat(blob))?.size ?? 0) >= offset + length) throw error;
  });
  if (bytes?.length === length && checksumOf(bytes) === checksum) return bytes;
  throw new StalePlan(`the staged file ${blob} is gone or damaged`);
}
