import { isUtf8 } from 'node:buffer';
import { RECORD_END, RECORD_START } from '../../codecs/json/kernel.js';
import { PlainKernel } from '../../codecs/json/plain-kernel.js';
import { CLOSE_OBJECT, COLON } from '../../codecs/json/syntax.js';
import type { ByteAccount, ReadContext, RecordSink } from '../../codecs/record-sink.js';
import type { Refusal } from '../../codecs/refusal.js';
import { type JsonReader, readJson } from '../../codecs/wrappers/read-json.js';
import type { Wrapping } from '../../codecs/wrappers/wrapping.js';
import type { Limits } from '../../model/limits.js';
import { parseJson } from './exact-json.js';
import { type BadRow, badRowOf, type Repair } from './repair.js';
import type { Attempt, Repairer } from './repairer.js';

/** One line of the source, and what became of it. */
export interface Line {
  offset: number;
  raw: Buffer;
  wrapping?: Wrapping;
  /** Absent where the line is no bad row. */
  row?: BadRow;
  repair: Repair;
}

export interface LineSink extends Pick<RecordSink, 'skip' | 'qualify' | 'drain'> {
  add(line: Line): void;
}

/** Enough lines to amortise setting a time limit, and few enough that their parsed JSON is freed by a minor GC. */
const BATCH_LINES = 128;
const BAD_ROW_MARK = Buffer.from('com.snowplowanalytics.snowplow.badrows');
const BROKEN_TEXT = ['not_json', 'invalid_json', 'truncated_record', 'nesting_too_deep'];
const [NEWLINE, SPACE] = [0x0a, 0x20];

const failure = (error: string): Repair => ({ outcome: 'failed', flows: [], error });
const NO_BAD_ROW = failure('The line is not a bad row: it lacks "schema" or "data". Check --source.');
const NOT_JSON = failure('The line is not JSON. Repair the raw bytes and add them to the source as a new object.');

/** Gives each line to the first of `repairers` that recovers it. Otherwise the last one's outcome stands. */
export async function readBadRows(
  chunks: AsyncIterable<Uint8Array>,
  context: ReadContext,
  repairers: readonly Repairer[],
  sink: LineSink,
): Promise<ByteAccount> {
  const reader = new BadRowReader(repairers, sink, context.limits);
  const { total, records, space, rejects } = await readJson(chunks, context, reader, reader);
  reader.endBrokenLine();
  await reader.drain();
  const { refused, lineEnds } = reader;
  return { total, records: records - refused, space: space + lineEnds, rejects: rejects + refused - lineEnds };
}

/** Holds lines until the next drain, so that they are repaired in batches and still leave in order. */
class BadRowReader implements JsonReader, RecordSink {
  readonly takesAnyObject = true;
  readonly columns = [];
  /** Corrects the splitter's byte counts: bytes moved from `records` to `rejects`, minus bytes moved the other way. */
  refused = 0;
  /** White space between broken lines, which the splitter counted as `rejects` and which belongs to `space`. */
  lineEnds = 0;
  private readonly lines: Line[] = [];
  private kernel: PlainKernel | undefined;
  /** The broken line so far. The splitter reports long damage in pieces, so the line may continue in the next piece. */
  private broken: { offset: number; raw: Buffer } | undefined;

  constructor(
    private readonly repairers: readonly Repairer[],
    private readonly sink: LineSink,
    private readonly limits: Limits,
  ) {}

  /**
   * An object after a key's colon is part of the broken line, even if it is a whole bad row inside a `recovery_error`.
   */
  isEvent(bytes: Buffer, spans: Int32Array, record: number): boolean {
    const start = spans[record + RECORD_START] as number;
    if (bytes[start - (bytes[start - 1] === SPACE ? 2 : 1)] === COLON) return false;
    const text = bytes.subarray(start, spans[record + RECORD_END]);
    if (bytes[start - 1] === NEWLINE) return true;
    return text.includes(BAD_ROW_MARK) && badRowOf(parseJson(text.toString())) !== undefined;
  }

  take(bytes: Buffer, spans: Int32Array, record: number, offset: number, wrapping?: Wrapping): undefined {
    this.endBrokenLine();
    const raw = Buffer.from(bytes.subarray(spans[record + RECORD_START], spans[record + RECORD_END]));
    this.lines.push({ offset, raw, wrapping, row: undefined, repair: NO_BAD_ROW });
  }

  event(): never {
    throw new Error('A bad row became an event without its repair. This is a bug in Salvage.');
  }

  /** The splitter makes one reject of all damage between two records. This splits it into one reject for each line. */
  reject(offset: number, bytes: Uint8Array, reason: string, detail: string, _time?: number, isUnwrapped = false): void {
    const raw = Buffer.from(bytes);
    if (!BROKEN_TEXT.includes(reason) || isUnwrapped) {
      this.endBrokenLine();
      this.lines.push({ offset, raw, repair: failure(detail) });
      return;
    }
    if (this.broken && this.broken.offset + this.broken.raw.length !== offset) this.endBrokenLine();
    const repair = reason === 'nesting_too_deep' ? failure(detail) : NOT_JSON;
    for (let start = 0; start < raw.length; ) {
      const end = raw.indexOf(NEWLINE, start) + 1 || raw.length;
      const piece = raw.subarray(start, end);
      const { broken } = this;
      this.broken = {
        offset: broken?.offset ?? offset + start,
        raw: broken ? Buffer.concat([broken.raw, piece]) : piece,
      };
      if (piece.at(-1) === NEWLINE || repair !== NOT_JSON || this.broken.raw.length > this.limits.recordBytes) {
        this.endBrokenLine(repair);
      }
      start = end;
    }
  }

  /** A broken line is one bad row, and each piece of a long one is a line of the output. */
  qualify({ reason, detail, uncounted, continues }: Refusal): void {
    const isLine = reason !== 'truncated_record' && BROKEN_TEXT.includes(reason);
    if ((uncounted || continues) && !isLine) this.sink.qualify?.({ reason, detail, uncounted: true });
  }

  endBrokenLine(repair = NOT_JSON): void {
    if (!this.broken) return;
    const { offset, raw } = this.broken;
    this.broken = undefined;
    let end = raw.length;
    while (end > 0 && ' \t\r\n'.includes(String.fromCharCode(raw[end - 1] as number))) end--;
    this.lineEnds += raw.length - end;
    if (end === 0) return;
    const line = raw.subarray(0, end);
    const whole = this.isWholeObject(line);
    if (whole) this.refused -= end;
    this.lines.push({ offset, raw: line, repair: whole ? NO_BAD_ROW : repair });
  }

  /**
   * The splitter can mistake a valid line for the missing last value of the broken line before it. This detects that.
   */
  private isWholeObject(line: Buffer): boolean {
    if (line.at(-1) !== CLOSE_OBJECT || line.length > this.limits.recordBytes || !isUtf8(line)) return false;
    this.kernel ??= new PlainKernel();
    const padded = Buffer.concat([line], line.length + 32);
    const { slots, next } = this.kernel.scan(padded, 0, line.length, this.limits.nesting, 1);
    return slots > 0 && next === line.length;
  }

  skip(): void {
    this.sink.skip();
  }

  async drain(): Promise<void> {
    while (this.lines.length > 0) await this.repairBatch(this.lines.splice(0, BATCH_LINES));
    await this.sink.drain();
  }

  private async repairBatch(lines: Line[]): Promise<void> {
    const { sink } = this;
    for (const line of lines) if (line.repair === NO_BAD_ROW) line.row = badRowOf(parseJson(line.raw.toString()));
    let open = lines.filter((line): line is Line & Attempt => line.row !== undefined);
    for (const repairer of this.repairers) {
      await repairer.repairAll(open, () => sink.drain());
      open = open.filter(({ repair }) => repair.outcome !== 'recovered');
    }
    for (const line of lines) {
      const wasRecord = line.row !== undefined || line.repair === NO_BAD_ROW;
      if (wasRecord && !line.wrapping && line.repair.outcome !== 'recovered') this.refused += line.raw.length;
      sink.add(line);
    }
  }
}
