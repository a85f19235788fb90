import { isUtf8 } from 'node:buffer';
import { type Limits, MEGABYTE } from '../../model/limits.js';
import { isRevised } from '../../model/revision.js';
import { decompress } from '../compression/decompress.js';
import { refuseForeignFormats } from '../foreign-formats.js';
import { Framer } from '../framing/framer.js';
import { linePrefixOf } from '../framing/line-prefix.js';
import { openWholeList } from '../framing/record-list.js';
import { RECORD_END, RECORD_START } from '../json/kernel.js';
import type { ListChooser } from '../json/lists.js';
import { PlainKernel } from '../json/plain-kernel.js';
import type { RecordReader } from '../json/record-reader.js';
import { splitRecords } from '../json/splitter.js';
import type { ByteAccount, ReadContext, RecordSink } from '../record-sink.js';
import { HOW_TO_REPAIR, type Refusal, sizeInWords } from '../refusal.js';
import { withFirstAdvice } from './first-advice.js';
import { type Opened, openWrapper, type Payload } from './kinds.js';
import { decodeText, fromBase64, once, utf8Of } from './text-encodings.js';
import type { Wrapping } from './wrapping.js';

const MOST_WRAPPERS = 8;

/** A format's reader. Only a record that `take` rejects is tried as a wrapper, so bare records pay nothing for that. */
export interface JsonReader extends Omit<RecordReader, 'take' | 'framing'> {
  /**
   * Set if `take` would accept a wrapper as a record. Each record is then first tested as a wrapper, in strict mode.
   */
  readonly takesAnyObject?: boolean;
  /** With `wrapping`, `offset` is the outermost wrapper's, and `addWrapping` or `extraOf` gives the row's `_extra`. */
  take(bytes: Buffer, spans: Int32Array, record: number, offset: number, wrapping?: Wrapping): Refusal | undefined;
  /** Makes a row of a wrapper's UTF-8 message that is not a JSON object. Without this, such a message is a reject. */
  takeText?(text: Buffer, offset: number, wrapping: Wrapping): void;
  /** Set if the records may be the items of a list inside an object. */
  readonly lists?: ListChooser;
}

/**
 * Decompresses, decodes, splits and unwraps an object, for every JSON format. In the `ByteAccount`, an opened wrapper's
 * bytes count as `records`, even if the records inside it are rejected.
 */
export function readJson(
  chunks: AsyncIterable<Uint8Array>,
  { key, limits }: ReadContext,
  given: RecordSink,
  reader: JsonReader,
  spec: { revision?: number } = {},
): Promise<ByteAccount> {
  const sink = isRevised(spec) ? given : withFirstAdvice(given);
  if (isRevised(spec) && KAFKA_SIBLING.test(key)) return skipWhole(chunks, sink);
  const unwrapper = new Unwrapper(limits, sink, reader, isRevised(spec));
  const framer = unwrapper.framerIn();
  const outer: RecordReader = {
    isEvent: (bytes, spans, record) => unwrapper.isEvent(bytes, spans, record),
    take: (bytes, spans, record, offset) =>
      unwrapper.take(bytes, spans, record, offset, framer?.isWrapping ? framed(framer, offset) : undefined),
    fillRun: (gatherer, record, slots) => (framer?.isWrapping ? undefined : reader.fillRun?.(gatherer, record, slots)),
    framing: framer,
  };
  return splitRecords(unwrapper.plainText(chunks), limits, outer, sink);
}

/** Kafka Connect's S3 sink can write the keys and headers of `topic+0+0000000000.json` beside it. */
const KAFKA_SIBLING = /\+\d+\+\d+\.(?:keys|headers)\.[^/]+$/;

/** Its bytes count as they are stored. */
async function skipWhole(chunks: AsyncIterable<Uint8Array>, sink: RecordSink): Promise<ByteAccount> {
  let total = 0;
  for await (const chunk of chunks) total += chunk.length;
  sink.skip();
  return { total, records: total, space: 0, rejects: 0 };
}

/** Where a payload lies. `name` is that of the innermost wrapper. */
interface Inside extends Wrapping {
  name: string;
  offset: number;
  depth: number;
  isItem?: true;
}

/** A record inside `outer` and whatever the framer has found around it. `at` is its offset in the framer's stream. */
function framed(framer: Framer, at: number, outer?: Inside): Inside | undefined {
  const own = framer.wrappingAt(at);
  if (!own || !outer) return own ? { ...own, offset: at, depth: 1 } : outer;
  return { ...outer, ...own, notes: `${outer.notes},${own.notes}`, timeText: own.timeText ?? outer.timeText };
}

const placeOf = ({ name, offset }: Inside) =>
  `The ${name === 'firehose_error' ? 'rawData' : 'data'} of the record at byte ${offset}`;

class Unwrapper {
  /** One kernel serves every depth, because its spans are used up before the next payload is scanned. */
  private kernel: PlainKernel | undefined;
  private unpacked = 0;
  private undrained = 0;

  constructor(
    private readonly limits: Limits,
    private readonly sink: RecordSink,
    private readonly reader: JsonReader,
    private readonly isRevised: boolean,
  ) {}

  plainText(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    return decodeText(refuseForeignFormats(decompress(chunks, this.limits), this.isRevised), this.limits);
  }

  /** For the object's own stream, or for one `inside` a wrapper. Revision 1 has none. */
  framerIn(inside?: Inside, onOpen?: () => void): Framer | undefined {
    const open = (opened: Opened, offset: number) => {
      onOpen?.();
      return this.takeAll(opened, inside?.offset ?? offset, inside);
    };
    return this.isRevised ? new Framer(this.limits, open, this.reader.lists) : undefined;
  }

  isEvent(bytes: Buffer, spans: Int32Array, record: number): boolean {
    return (
      this.reader.isEvent(bytes, spans, record) || openWrapper(bytes, spans, record, true, this.isRevised) !== undefined
    );
  }

  take(
    bytes: Buffer,
    spans: Int32Array,
    record: number,
    offset: number,
    inside?: Inside,
  ): ReturnType<RecordReader['take']> {
    const { reader } = this;
    const strict = reader.takesAnyObject === true;
    const refusal = strict ? undefined : reader.take(bytes, spans, record, offset, inside);
    if (!strict && !refusal) return undefined;
    const opened =
      openWrapper(bytes, spans, record, strict, this.isRevised) ?? this.openList(bytes, spans, record, offset, inside);
    if (opened) return this.takeAll(opened, offset, inside);
    return refusal ?? reader.take(bytes, spans, record, offset, inside);
  }

  private openList(bytes: Buffer, spans: Int32Array, record: number, offset: number, inside?: Inside) {
    const { lists } = this.reader;
    if (!lists?.mayHold(bytes, spans, record, inside?.isItem === true, inside?.envelope)) return undefined;
    const object = bytes.subarray(spans[record + RECORD_START], spans[record + RECORD_END]);
    const list = lists.choose(object, false);
    return list && openWholeList(object, list, inside ? undefined : offset);
  }

  private async takeAll(
    { name, payloads, unread }: Opened,
    offset: number,
    outer?: Inside,
  ): Promise<Refusal | undefined> {
    const depth = (outer?.depth ?? 0) + 1;
    if (depth > MOST_WRAPPERS) {
      const detail = `The record at byte ${offset} has more than ${MOST_WRAPPERS} wrappers. ${HOW_TO_REPAIR}`;
      return { reason: 'too_many_wrappers', detail, uncounted: true };
    }
    if (unread) this.reject(unread.raw, unread, { name, offset });
    else if (payloads.length === 0) this.sink.skip();
    for (const payload of payloads) {
      const notes = outer ? `${outer.notes},${payload.notes}` : payload.notes;
      const { id = payloads.length === 1 ? outer?.id : undefined, time = outer?.time, envelope } = payload;
      const { timeText = outer?.timeText, isItem } = payload;
      const inside = { name, offset: payload.offset ?? offset, depth, notes, id, time, timeText, envelope, isItem };
      if (payload.form === 'base64') return this.takeBase64(payload.value, { ...inside, id: undefined });
      const refusal = await (payload.form === 'bytes'
        ? this.takeStream(payload.value, inside)
        : this.takeMessage(payload, inside));
      if (refusal) this.reject(payload.value, refusal, inside);
      if (this.shouldDrain(notes.length + payload.value.length)) await this.sink.drain();
    }
    return undefined;
  }

  private async takeMessage({ form, value }: Payload, inside: Inside): Promise<undefined> {
    const message = form === 'string' ? utf8Of(JSON.parse(value.toString())) : value;
    if (!isUtf8(message)) {
      const detail = 'The message holds half of a surrogate pair, which UTF-8 cannot store. Correct the raw bytes.';
      this.reject(message, { reason: 'invalid_utf8', detail }, inside);
      return;
    }
    this.kernel ??= new PlainKernel();
    const bytes = Buffer.allocUnsafe(message.length + 32);
    message.copy(bytes);
    const prefix = this.isRevised && form === 'string' ? linePrefixOf(message) : undefined;
    const { stop, spans, slots, next } = this.kernel.scan(
      bytes,
      prefix?.length ?? 0,
      message.length,
      this.limits.nesting,
      1,
    );
    let refusal: Refusal | undefined;
    if (slots > 0 && message.toString('latin1', next).trim() === '') {
      const around = prefix && { notes: `${inside.notes},${prefix.notes}`, timeText: prefix.timeText };
      refusal = await this.take(bytes, spans, 0, inside.offset, { ...inside, ...around });
    } else if (this.reader.takeText) this.reader.takeText(message, inside.offset, inside);
    else if (stop === 'deep') {
      const detail = `The message is nested more than ${this.limits.nesting} deep. Raise --max-nesting to read it.`;
      refusal = { reason: 'nesting_too_deep', detail };
    } else
      refusal = {
        reason: 'not_json',
        detail: 'The message is not one JSON object. Check that --format fits the source.',
      };
    if (refusal) this.reject(message, refusal, inside);
  }

  private async takeBase64(value: Buffer, inside: Inside): Promise<Refusal | undefined> {
    const bytes = fromBase64(JSON.parse(value.toString()).replace(/\s/g, ''));
    if (bytes) return this.takeStream(bytes, inside);
    const detail = `${placeOf(inside)} is not base64. Correct it in the raw bytes.`;
    return { reason: 'invalid_field', detail, uncounted: true };
  }

  private async takeStream(bytes: Buffer, inside: Inside): Promise<Refusal | undefined> {
    const { limits, sink } = this;
    if (this.unpacked > limits.objectBytes) {
      const cause = `${placeOf(inside)} was not read: those before it hold more than ${sizeInWords(limits.objectBytes)}.`;
      return { reason: 'object_too_large', detail: `${cause} Raise --max-object-mb to read it.`, uncounted: true };
    }
    let found = 0;
    const framing = this.framerIn(inside, () => found++);
    const inner: RecordReader = {
      framing,
      isEvent: (bytes, spans, record) => this.isEvent(bytes, spans, record),
      take: async (bytes, spans, record, at) => {
        found++;
        const refusal = await this.take(
          bytes,
          spans,
          record,
          inside.offset,
          framing ? framed(framing, at, inside) : inside,
        );
        if (this.shouldDrain(inside.notes.length)) await sink.drain();
        return refusal;
      },
    };
    const { total } = await splitRecords(this.plainText(once(bytes)), limits, inner, {
      reject: (_at, raw, reason, detail) => {
        found++;
        this.reject(raw, { reason, detail }, inside);
      },
      qualify: (refusal) => sink.qualify?.(refusal),
      drain: () => sink.drain(),
    });
    if (found === 0) sink.skip();
    this.unpacked += total;
    if (this.shouldDrain(total)) await sink.drain();
    return undefined;
  }

  private reject(raw: Uint8Array, refusal: Refusal, { name, offset }: Pick<Inside, 'name' | 'offset'>): void {
    const { reason, detail } = refusal;
    this.sink.reject(offset, raw, reason, `Inside the ${name} wrapper at byte ${offset}: ${detail}`, undefined, true);
    this.sink.qualify?.(refusal);
  }

  /**
   * Whether to drain the sink now. The splitter counts only input bytes, and a small wrapper can make many large rows.
   */
  private shouldDrain(bytes: number): boolean {
    this.undrained += bytes;
    if (this.undrained < MEGABYTE) return false;
    this.undrained = 0;
    return true;
  }
}
