import type { Gatherer } from '../../codecs/json/gatherer.js';
import * as layout from '../../codecs/json/kernel.js';
import { KeyTable, UNKNOWN_KEY } from '../../codecs/json/key-table.js';
import { ShapeCutter } from '../../codecs/json/shape.js';
import { CLOSE_OBJECT, COMMA, OPEN_OBJECT } from '../../codecs/json/syntax.js';
import { exactInt64, kindOf, smallInteger, unescaped } from '../../codecs/json/values.js';
import type { RecordSink } from '../../codecs/record-sink.js';
import type { Refusal } from '../../codecs/refusal.js';
import type { JsonReader } from '../../codecs/wrappers/read-json.js';
import { addWrapping, extraOf, type Wrapping } from '../../codecs/wrappers/wrapping.js';
import type { BytesBuilder, Int64Builder } from '../../model/column-builders.js';
import { COLUMNS, ENVELOPE_KEYS, EXTRA_HOLE } from './columns.js';
import { fillRun } from './envelope-runs.js';
import type { EventTimes } from './event-time.js';

// V8 folds a module's own constants into the hot path, but loads and checks an imported one at each use.
const { FIELD_SLOTS, KEY_START, VALUE_END, VALUE_ESCAPED, VALUE_START } = layout;
const { RECORD_END, RECORD_NEXT, RECORD_SLOTS, RECORD_START } = layout;

const KEYS = new KeyTable(ENVELOPE_KEYS);
const EVENT_ID = ENVELOPE_KEYS.indexOf('event_id');
const ARRIVAL_EPOCH = ENVELOPE_KEYS.indexOf('arrival_epoch');
const TIMESTAMP = ENVELOPE_KEYS.indexOf('timestamp');
const DATA = ENVELOPE_KEYS.indexOf('data');
const FIELDS = ENVELOPE_KEYS.length;
const ABSENT = -1;
const ZERO = 0x30;

// A record is dealt with in one synchronous call, so all readers can share this.
const cutter = new ShapeCutter();

/** Fills the Pismo columns from a record's spans. It checks every field first, since a builder cannot undo an add. */
export class EnvelopeReader implements JsonReader {
  /** For each column, the index in `spans` of its field. */
  private readonly fields = new Int32Array(FIELDS);
  /** For each column, the span of its bytes, unless it is in `decoded`. */
  private readonly starts = new Int32Array(FIELDS);
  private readonly ends = new Int32Array(FIELDS);
  private readonly decoded: (string | undefined)[] = ENVELOPE_KEYS.map(() => undefined);
  private readonly extraFields: number[] = [];
  private epoch = Number.NaN;
  /** Set where the epoch is not a short run of digits. */
  private exactEpoch: bigint | undefined;

  constructor(
    private readonly sink: RecordSink,
    private readonly times: EventTimes,
  ) {}

  isEvent(bytes: Buffer, spans: Int32Array, record: number): boolean {
    for (let field = record + RECORD_SLOTS; field < (spans[record + RECORD_NEXT] as number); field += FIELD_SLOTS) {
      if (KEYS.indexOf(bytes, spans, field, EVENT_ID) === EVENT_ID) return true;
    }
    return false;
  }

  fillRun(gatherer: Gatherer, record: number, slots: number): Float64Array | undefined {
    return fillRun(this.sink, this.times, gatherer, record, slots);
  }

  take(bytes: Buffer, spans: Int32Array, record: number, offset: number, wrapping?: Wrapping): Refusal | undefined {
    this.findFields(bytes, spans, record);
    for (let column = 0; column < FIELDS; column++) {
      const problem = this.convert(bytes, spans, column);
      if (problem === undefined) continue;
      const field = `The ${ENVELOPE_KEYS[column]} of the record at byte ${offset}`;
      return { reason: 'invalid_field', detail: `${field} ${problem}. Correct it in the raw bytes.` };
    }
    if (this.starts[EVENT_ID] === this.ends[EVENT_ID]) {
      const detail = `The record at byte ${offset} has no event_id, or an empty one. Check that --format fits the source.`;
      return { reason: 'missing_event_id', detail };
    }
    this.addValues(bytes);
    this.addExtra(bytes, spans, wrapping);
    if (this.sink.columns.length > COLUMNS.length) this.addShape(bytes, spans, record);
    const start = spans[record + RECORD_START] as number;
    this.sink.event(offset, this.eventTime(bytes), bytes, start, spans[record + RECORD_END] as number);
    return undefined;
  }

  /** Of a repeated key, the last fills the column, as with JSON.parse, and the others go to `_extra`. */
  private findFields(bytes: Buffer, spans: Int32Array, record: number): void {
    const { fields, extraFields } = this;
    for (let column = 0; column < FIELDS; column++) fields[column] = ABSENT;
    if (extraFields.length > 0) extraFields.length = 0;
    const end = spans[record + RECORD_NEXT] as number;
    for (let field = record + RECORD_SLOTS, column = -1; field < end; field += FIELD_SLOTS) {
      column = KEYS.indexOf(bytes, spans, field, column + 1);
      if (column === UNKNOWN_KEY) extraFields.push(field);
      else {
        if (fields[column] !== ABSENT) extraFields.push(fields[column] as number);
        fields[column] = field;
      }
    }
  }

  /** Works out a column's value, or says what is wrong with it. */
  private convert(bytes: Buffer, spans: Int32Array, column: number): string | undefined {
    const field = this.fields[column] as number;
    let start = field === ABSENT ? ABSENT : (spans[field + VALUE_START] as number);
    let end = field === ABSENT ? ABSENT : (spans[field + VALUE_END] as number);
    this.decoded[column] = undefined;
    if (field !== ABSENT && column !== DATA) {
      const kind = kindOf(bytes[start] as number);
      if (kind === 'string') {
        if (spans[field + VALUE_ESCAPED] === 1) {
          this.decoded[column] = unescaped(bytes, start, end);
          if (this.decoded[column] === undefined) return 'holds half of a surrogate pair, which UTF-8 cannot store';
        }
        start++;
        end--;
      } else if (kind === 'null') start = end = ABSENT;
      else if (kind !== 'number') return `is a JSON ${kind}, where text or a number belongs`;
    }
    this.starts[column] = start;
    this.ends[column] = end;
    return column === ARRIVAL_EPOCH ? this.convertEpoch(bytes, start, end) : undefined;
  }

  private convertEpoch(bytes: Buffer, start: number, end: number): string | undefined {
    this.exactEpoch = undefined;
    this.epoch = start === end ? Number.NaN : smallInteger(bytes, start, end);
    if (start === ABSENT || !Number.isNaN(this.epoch)) return undefined;
    this.exactEpoch = exactInt64(this.decoded[ARRIVAL_EPOCH] ?? bytes.toString('latin1', start, end));
    this.epoch = Number(this.exactEpoch);
    return this.exactEpoch === undefined ? 'is not a whole number that fits in 64 bits' : undefined;
  }

  private addValues(bytes: Buffer): void {
    const { columns } = this.sink;
    for (let column = 0; column < FIELDS; column++) {
      if (column === ARRIVAL_EPOCH) continue;
      const builder = columns[column] as BytesBuilder;
      const start = this.starts[column] as number;
      const text = this.decoded[column];
      if (start === ABSENT) builder.addNull();
      else if (text === undefined) builder.addSpan(bytes, start, this.ends[column] as number);
      else builder.addText(text);
    }
    const epochs = columns[ARRIVAL_EPOCH] as Int64Builder;
    if (this.exactEpoch !== undefined) epochs.addBigInt(this.exactEpoch);
    else if (Number.isNaN(this.epoch)) epochs.addNull();
    else epochs.add(this.epoch);
  }

  private addExtra(bytes: Buffer, spans: Int32Array, wrapping?: Wrapping): void {
    const builder = this.sink.columns.at(-1) as BytesBuilder;
    const { extraFields } = this;
    if (extraFields.length === 0) {
      addWrapping(builder, wrapping);
      return;
    }
    extraFields.sort((a, b) => a - b);
    const startOf = (field: number) => (spans[field + KEY_START] as number) - 1;
    const endOf = (field: number) => spans[field + VALUE_END] as number;
    const object = Buffer.allocUnsafe(extraFields.reduce((size, field) => size + endOf(field) - startOf(field) + 1, 1));
    let at = 0;
    for (const field of extraFields) {
      object[at] = at === 0 ? OPEN_OBJECT : COMMA;
      at += 1 + bytes.copy(object, at + 1, startOf(field), endOf(field));
    }
    object[at] = CLOSE_OBJECT;
    if (wrapping) builder.addText(extraOf(wrapping, object.toString()));
    else builder.addSpan(object, 0, object.length);
  }

  private addShape(bytes: Buffer, spans: Int32Array, record: number): void {
    cutter.begin(bytes, spans[record + RECORD_START] as number, spans[record + RECORD_END] as number);
    for (let field = record + RECORD_SLOTS; field < (spans[record + RECORD_NEXT] as number); field += FIELD_SLOTS) {
      let column = 0;
      while (column < FIELDS && this.fields[column] !== field) column++;
      if (column === FIELDS)
        cutter.cut(EXTRA_HOLE, (spans[field + KEY_START] as number) - 1, spans[field + VALUE_END] as number);
      else if (this.isKeptAsWritten(bytes, column))
        cutter.cut(column, this.starts[column] as number, this.ends[column] as number);
    }
    cutter.addTo(this.sink.columns[FIELDS] as BytesBuilder);
  }

  private isKeptAsWritten(bytes: Buffer, column: number): boolean {
    const start = this.starts[column] as number;
    if (start === ABSENT || this.decoded[column] !== undefined) return false;
    return column !== ARRIVAL_EPOCH || (this.exactEpoch === undefined && bytes[start] !== ZERO);
  }

  private eventTime(bytes: Buffer): number {
    const text = this.decoded[TIMESTAMP];
    const start = this.starts[TIMESTAMP] as number;
    let time = Number.NaN;
    if (text !== undefined) time = this.times.ofTimestamp(Buffer.from(text), 0, Buffer.byteLength(text));
    else if (start !== ABSENT) time = this.times.ofTimestamp(bytes, start, this.ends[TIMESTAMP] as number);
    if (Number.isNaN(time)) time = this.times.ofEpoch(this.epoch);
    if (Number.isNaN(time) && start !== ABSENT) this.noteUnusableTime(bytes);
    return time;
  }

  private noteUnusableTime(bytes: Buffer): void {
    const text = () => this.decoded[TIMESTAMP] ?? bytes.toString('utf8', this.starts[TIMESTAMP], this.ends[TIMESTAMP]);
    this.sink.unusable?.('time', () => JSON.stringify(text()));
  }
}
