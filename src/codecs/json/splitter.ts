import { isUtf8 } from 'node:buffer';
import { type Limits, MEGABYTE } from '../../model/limits.js';
import type { ByteAccount, RecordSink } from '../record-sink.js';
import type { Refusal } from '../refusal.js';
import { ByteWindow } from './byte-window.js';
import { DamageReader } from './damage-reader.js';
import { MOST_RECORDS } from './gatherer.js';
import { type Kernel, RECORD_END, RECORD_NEXT, RECORD_START, type Scan } from './kernel.js';
import { ObjectProbe } from './object-probe.js';
import type { RecordReader, Stop } from './record-reader.js';
import { SimdKernel } from './simd-kernel.js';
import { CLOSE_ARRAY, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './syntax.js';

const BYTE_ORDER_MARK = Buffer.from('\ufeff');

type RejectSink = Pick<RecordSink, 'reject' | 'qualify' | 'drain' | 'closeRow'>;

/** Splits concatenated JSON objects. A `StreamDamage` thrown by `chunks` ends the stream with one reject. */
export async function splitRecords(
  chunks: AsyncIterable<Uint8Array>,
  limits: Limits,
  reader: RecordReader,
  sink: RejectSink,
  kernel?: Kernel,
): Promise<ByteAccount> {
  if (!kernel) return SimdKernel.lend((lent) => splitRecords(chunks, limits, reader, sink, lent));
  const iterator = chunks[Symbol.asyncIterator]();
  try {
    const window = new ByteWindow(iterator, (size) => kernel.allocate(size));
    return await new Splitter(window, kernel, limits, reader, sink).run();
  } finally {
    await iterator.return?.();
  }
}

class Splitter implements Stop {
  readonly probe: ObjectProbe;
  objectsSeen = 0;
  private readonly account: ByteAccount = { total: 0, records: 0, space: 0, rejects: 0 };
  private damageReader: DamageReader | undefined;
  private inArray = false;
  private drainedAt = 0;

  constructor(
    readonly window: ByteWindow,
    private readonly kernel: Kernel,
    private readonly limits: Limits,
    private readonly reader: RecordReader,
    private readonly sink: RejectSink,
  ) {
    this.probe = new ObjectProbe(window, kernel, reader, limits);
  }

  async run(): Promise<ByteAccount> {
    const { window, limits } = this;
    await window.readTo(1);
    while (window.kept < window.end) {
      const { bytes, base } = window;
      // Scan at most `recordBytes`, so that an oversized record is never accepted, however much input is buffered.
      const from = window.kept;
      const to = Math.min(window.end, from + limits.recordBytes);
      const scan = this.kernel.scan(bytes, from - base, to - base, limits.nesting, MOST_RECORDS);
      await this.takeRecords(scan);
      this.space(scan.space);
      window.kept = base + scan.next;
      if (window.kept - this.drainedAt >= MEGABYTE) await this.drain();

      const mayGoOn = to === window.end && !window.ended && to - window.kept < limits.recordBytes;
      if (scan.stop === 'cut' && mayGoOn) await window.readMoreOf(window.kept, window.kept + limits.recordBytes);
      else if (window.kept === from) await this.readNonRecord();
      await window.readTo(window.kept + 1);
    }
    if (window.damage) this.reject(window.end, window.damage.raw, window.damage);
    else this.reader.framing?.end(this);
    this.account.total = window.end + window.withheld;
    return this.account;
  }

  reject(offset: number, raw: Uint8Array, refusal: Refusal): void {
    this.account.rejects += raw.length;
    // A copy, since the window's memory is used again.
    this.sink.reject(offset, Buffer.from(raw), refusal.reason, refusal.detail);
    this.sink.qualify?.(refusal);
  }

  space(length: number): void {
    this.account.space += length;
  }

  records(length: number): void {
    this.account.records += length;
  }

  drain(): Promise<void> {
    this.drainedAt = this.window.kept;
    return this.sink.drain();
  }

  private async takeRecords({ spans, slots, next, gatherer }: Scan): Promise<void> {
    const { bytes, base, kept } = this.window;
    const allUtf8 = isUtf8(bytes.subarray(kept - base, next));
    const gathering = allUtf8 && this.sink.closeRow && gatherer;
    for (let record = 0; record < slots; ) {
      const times = gathering && this.reader.fillRun?.(gathering, record, slots);
      if (times) {
        record = this.closeRun(spans, record, times);
        continue;
      }
      const start = spans[record + RECORD_START] as number;
      const end = spans[record + RECORD_END] as number;
      const offset = base + start;
      this.objectsSeen++;
      let refusal =
        allUtf8 || isUtf8(bytes.subarray(start, end))
          ? this.reader.take(bytes, spans, record, offset)
          : { reason: 'invalid_utf8', detail: `The record at byte ${offset} is not UTF-8. Re-encode its raw bytes.` };
      if (refusal instanceof Promise) refusal = await refusal;
      if (refusal) this.reject(offset, bytes.subarray(start, end), refusal);
      else this.account.records += end - start;
      record = spans[record + RECORD_NEXT] as number;
    }
  }

  /** Closes the rows that `fillRun` filled, and returns the index in `spans` of the next record. */
  private closeRun(spans: Int32Array, first: number, times: Float64Array): number {
    let record = first;
    this.objectsSeen += times.length;
    for (let row = 0; row < times.length; row++) {
      const start = spans[record + RECORD_START] as number;
      this.sink.closeRow?.(this.window.base + start, times[row] as number);
      this.account.records += (spans[record + RECORD_END] as number) - start;
      record = spans[record + RECORD_NEXT] as number;
    }
    return record;
  }

  private async readNonRecord(): Promise<void> {
    const { framing } = this.reader;
    const length = framing?.isInList ? 0 : await this.framingLength();
    this.space(length);
    this.window.kept += length;
    if (length === 0 && !(await framing?.read(this))) await this.readDamage();
  }

  /** The length of the byte order mark or top-level bracket that comes next, or 0. */
  private async framingLength(): Promise<number> {
    const { window } = this;
    const at = window.kept;
    if (window.byteAt(at) === CLOSE_ARRAY && this.inArray) {
      this.inArray = false;
      return 1;
    }
    if (window.byteAt(at) === OPEN_ARRAY && !this.inArray) {
      const start = await window.skipSpace(at + 1, at + this.limits.recordBytes);
      await window.readTo(start + 2);
      const first = window.byteAt(start);
      const holdsStrings = this.reader.framing && first === QUOTE && window.byteAt(start + 1) === OPEN_OBJECT;
      this.inArray = first === OPEN_OBJECT || first === CLOSE_ARRAY || holdsStrings === true;
      return this.inArray ? 1 : 0;
    }
    await window.readTo(at + BYTE_ORDER_MARK.length);
    return BYTE_ORDER_MARK.every((byte, i) => window.byteAt(at + i) === byte) ? BYTE_ORDER_MARK.length : 0;
  }

  async readDamage(within?: 'list'): Promise<void> {
    this.damageReader ??= new DamageReader(this.window, this.probe, this.limits, this);
    await this.damageReader.read(within ?? (this.inArray ? 'array' : undefined));
    this.inArray ||= !within && this.damageReader.openedArray;
  }
}
