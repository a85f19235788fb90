import { type Limits, MEGABYTE } from '../../model/limits.js';
import { ByteWindow } from '../json/byte-window.js';
import type { ByteAccount, RecordSink } from '../record-sink.js';
import { type Refusal, sizeInWords } from '../refusal.js';
import { BLOCK_CODECS, type BlockCodec, TooLarge } from './block-codecs.js';
import { AvroDamage, AvroDecoder } from './decoder.js';
import { type Header, MAGIC, parseHeader, SYNC_BYTES } from './header.js';
import type { Type } from './schema.js';
import { skipValue, TooDeep } from './values.js';

/** Accepts the record `bytes[start..end]`, which fits the schema, or returns why it is rejected. */
export type TakeRecord = (bytes: Buffer, start: number, end: number, offset: number) => Refusal | undefined;

type Sink = Pick<RecordSink, 'reject' | 'qualify' | 'drain'>;

/** A block's header is two varints: its record count and its length. */
const BLOCK_HEAD_BYTES = 20;
/** A whole block is held in memory, so its size is limited to this multiple of the record size limit. */
const RECORDS_PER_BLOCK_LIMIT = 4;
const REJECT_BYTES = 4 * MEGABYTE;

/** Reads an Avro container. A damaged block is rejected whole, and reading resumes after the next sync marker. */
export async function readContainer(
  chunks: AsyncIterable<Uint8Array>,
  limits: Limits,
  sink: Sink,
  readerFor: (schema: Type) => TakeRecord,
): Promise<ByteAccount> {
  const iterator = chunks[Symbol.asyncIterator]();
  try {
    return await new Container(new ByteWindow(iterator, Buffer.allocUnsafeSlow), limits, sink).read(readerFor);
  } finally {
    await iterator.return?.();
  }
}

class Container {
  private readonly account: ByteAccount = { total: 0, records: 0, space: 0, rejects: 0 };
  private readonly blockLimit: number;
  /** Decompressed minus stored size of the blocks so far. It turns a file offset into a decompressed offset. */
  private growth = 0;
  private taken = 0;

  constructor(
    private readonly window: ByteWindow,
    private readonly limits: Limits,
    private readonly sink: Sink,
  ) {
    this.blockLimit = RECORDS_PER_BLOCK_LIMIT * limits.recordBytes;
  }

  async read(readerFor: (schema: Type) => TakeRecord): Promise<ByteAccount> {
    const { window } = this;
    const header = await this.readHeader();
    if (header) {
      const take = readerFor(header.schema);
      for (await window.readTo(window.kept + 1); window.kept < window.end; await window.readTo(window.kept + 1)) {
        await this.readBlock(header, take);
      }
    }
    if (window.damage) this.reject(window.end, window.damage.raw, window.damage);
    return { ...this.account, total: window.end + window.withheld + this.growth };
  }

  /** Undefined for an empty object, and for one that was rejected whole. */
  private async readHeader(): Promise<Header | undefined> {
    const { window, limits } = this;
    await window.readTo(MAGIC.length);
    const start = window.view(0, Math.min(window.end, MAGIC.length));
    if (!start.equals(MAGIC.subarray(0, start.length))) {
      return this.rejectUpTo(undefined, {
        reason: 'not_avro',
        detail: 'The object is not an Avro container. Check --format and --source.',
      });
    }
    while (window.end > 0) {
      try {
        const header = parseHeader(window.view(0, window.end));
        if (!BLOCK_CODECS.has(header.codec)) {
          const detail = `The Avro codec ${JSON.stringify(header.codec.slice(0, 40))} is not one of ${[...BLOCK_CODECS.keys()].join(', ')}. Rewrite the file with one.`;
          return await this.rejectUpTo(undefined, { reason: 'unsupported_codec', detail });
        }
        this.account.space += header.length;
        window.kept = header.length;
        return header;
      } catch (error) {
        if (!(error instanceof AvroDamage)) throw error;
        if (!error.atEnd || window.ended || window.end >= limits.recordBytes) {
          const detail = `The Avro header is cut or damaged (${error.message}), so no block can be read. Fetch the file again.`;
          return this.rejectUpTo(undefined, { reason: 'avro_header', detail });
        }
        await window.readMoreOf(0, limits.recordBytes);
      }
    }
    return undefined;
  }

  private async readBlock({ schema, codec, sync }: Header, take: TakeRecord): Promise<void> {
    const { window, limits } = this;
    const start = window.kept;
    if (start + this.growth > limits.objectBytes) {
      const detail = `The object holds more than ${sizeInWords(limits.objectBytes)} after decompression. Raise --max-object-mb to read the rest.`;
      return this.rejectUpTo(undefined, { reason: 'object_too_large', detail });
    }
    let block: Awaited<ReturnType<Container['frame']>> | undefined;
    let data: Buffer;
    let ends: number[];
    try {
      block = await this.frame(sync);
      const stored = window.view(block.dataStart, block.dataEnd);
      data = stored.length === 0 ? stored : await (BLOCK_CODECS.get(codec) as BlockCodec)(stored, this.blockLimit);
      ends = recordEnds(schema, data, block.count, limits.nesting);
    } catch (error) {
      if (!(error instanceof AvroDamage)) throw error;
      return this.rejectUpTo(sync, this.refusalOf(error, start, block === undefined));
    }
    await this.takeRecords(data, ends, block.dataStart + this.growth, take);
    this.account.space += block.dataStart - start + SYNC_BYTES;
    this.growth += data.length - (block.dataEnd - block.dataStart);
    window.kept = block.dataEnd + SYNC_BYTES;
  }

  /** Finds the next block's bounds. Memory grows only with the bytes actually read, whatever length is declared. */
  private async frame(sync: Buffer) {
    const { window } = this;
    const start = window.kept;
    await window.readTo(start + BLOCK_HEAD_BYTES);
    const head = new AvroDecoder(window.view(start, Math.min(window.end, start + BLOCK_HEAD_BYTES)));
    const [count, length] = [head.size(), head.size()];
    if (length > this.blockLimit) throw new TooLarge();
    const [dataStart, dataEnd] = [start + head.at, start + head.at + length];
    await window.readTo(dataEnd + SYNC_BYTES);
    if (window.end < dataEnd + SYNC_BYTES) throw new AvroDamage('the file ends inside it', true);
    if (!window.view(dataEnd, dataEnd + SYNC_BYTES).equals(sync)) throw new AvroDamage('no sync marker follows it');
    return { count, dataStart, dataEnd };
  }

  private async takeRecords(data: Buffer, ends: number[], base: number, take: TakeRecord): Promise<void> {
    let start = 0;
    for (const end of ends) {
      const refusal =
        end - start > this.limits.recordBytes
          ? {
              reason: 'record_too_large',
              detail: `The record at byte ${base + start} is over ${sizeInWords(this.limits.recordBytes)}. Raise --max-record-mb.`,
            }
          : take(data, start, end, base + start);
      if (refusal) this.reject(base + start - this.growth, data.subarray(start, end), refusal);
      else this.account.records += end - start;
      start = end;
      // Drain by row count too, since a row takes far more memory than the smallest record.
      if (++this.taken % 1024 === 0 || end === data.length) await this.sink.drain();
    }
  }

  private refusalOf(error: AvroDamage, start: number, inFraming: boolean): Refusal {
    const block = `The Avro block at byte ${start + this.growth}`;
    if (error instanceof TooDeep)
      return {
        reason: 'nesting_too_deep',
        detail: `${block} nests deeper than ${this.limits.nesting}. Raise --max-nesting.`,
      };
    if (error instanceof TooLarge) {
      return {
        reason: 'record_too_large',
        detail: `${block} is over ${sizeInWords(this.blockLimit)}, or its length is damaged. Raise --max-record-mb.`,
      };
    }
    const reason = inFraming && error.atEnd ? 'truncated' : 'avro_block';
    return {
      reason,
      detail: `${block} is cut or damaged: ${error.message}. Fetch the file again, or repair the raw bytes.`,
    };
  }

  /** Rejects the bytes through the next sync marker, or else to the end of the object, in pieces of bounded size. */
  private async rejectUpTo(sync: Buffer | undefined, refusal: Refusal): Promise<undefined> {
    const { window } = this;
    const start = window.kept;
    for (let searched = window.kept; window.kept < window.end; ) {
      const found = sync ? window.view(searched, window.end).indexOf(sync) : -1;
      const isLast = found >= 0 || window.ended;
      // A sync marker may straddle the end of the window, so the last bytes are searched again.
      searched =
        found >= 0 ? searched + found + SYNC_BYTES : isLast ? window.end : Math.max(searched, window.end - SYNC_BYTES);
      while (isLast ? window.kept < searched : searched - window.kept >= REJECT_BYTES) {
        const end = Math.min(searched, window.kept + REJECT_BYTES);
        this.reject(window.kept, window.view(window.kept, end), {
          ...refusal,
          uncounted: true,
          continues: window.kept > start,
        });
        window.kept = end;
        await this.sink.drain();
      }
      if (isLast) break;
      await window.readTo(window.end + 1);
    }
    return undefined;
  }

  private reject(position: number, raw: Uint8Array, refusal: Refusal): void {
    this.account.rejects += raw.length;
    this.sink.reject(position + this.growth, Buffer.from(raw), refusal.reason, refusal.detail);
    this.sink.qualify?.(refusal);
  }
}

/** Where each record ends. Exactly `count` records must take exactly the block's bytes. */
function recordEnds(schema: Type, data: Buffer, count: number, nesting: number): number[] {
  const cursor = new AvroDecoder(data);
  if (count > data.length) throw new AvroDamage('it counts more records than it has bytes');
  const ends: number[] = [];
  while (ends.length < count) {
    skipValue(schema, cursor, nesting);
    ends.push(cursor.at);
  }
  if (cursor.at < data.length) throw new AvroDamage('bytes are left after its records');
  return ends;
}
