import * as layout from '../../codecs/json/kernel.js';
import { parsePath } from '../../codecs/json/path.js';
import { COLON, isSpace, OPEN_ARRAY, QUOTE } from '../../codecs/json/syntax.js';
import type { RecordSink } from '../../codecs/record-sink.js';
import { withinCalendar } from '../../codecs/times/epoch.js';
import type { TimeReader } from '../../codecs/times/time-reader.js';
import type { JsonReader } from '../../codecs/wrappers/read-json.js';
import { addWrapping, type Wrapping } from '../../codecs/wrappers/wrapping.js';
import type { BytesBuilder, ColumnBuilder } from '../../model/column-builders.js';
import { ADDERS, type TimeOf } from './convert.js';
import { FieldFinder } from './field-finder.js';
import { RecordLists } from './list-chooser.js';
import type { JsonOptions } from './options.js';
import { anyTime, isoOrEpoch } from './times.js';

const { KEY_END, KEY_START, RECORD_END, RECORD_NEXT, RECORD_SLOTS, RECORD_START } = layout;

function firstKeyOf(bytes: Buffer, spans: Int32Array, record: number): string {
  const field = record + RECORD_SLOTS;
  return field === spans[record + RECORD_NEXT]
    ? ''
    : bytes.toString('latin1', spans[field + KEY_START], spans[field + KEY_END]);
}

/** A path that the record lacks may name a field of the EventBridge event around it, such as `id` or `detail.id`. */
function finds(finder: FieldFinder, bytes: Buffer, spans: Int32Array, record: number, wrapping?: Wrapping): boolean {
  return (
    finder.inRecord(bytes, spans, record) || (wrapping?.envelope !== undefined && finder.inObject(wrapping.envelope))
  );
}

const isEmptyString = ({ bytes, start, end }: FieldFinder) => end - start === 2 && bytes[start] === QUOTE;

const textOf =
  ({ bytes, start, end }: FieldFinder) =>
  () =>
    bytes.toString('utf8', start, end);

/** Keeps each record whole, beside the fields that the options name. It refuses none. */
export class WholeRecordReader implements JsonReader {
  readonly takesAnyObject = true;
  readonly lists: RecordLists | undefined;
  private readonly eventTimeOf: TimeOf;
  private readonly timeOf: TimeOf;
  private readonly id: FieldFinder | undefined;
  private readonly time: FieldFinder | undefined;
  private readonly lifted: { finder: FieldFinder; builder: ColumnBuilder; add: typeof ADDERS.text }[];
  private readonly ids: BytesBuilder;
  private readonly data: BytesBuilder;
  private readonly extra: BytesBuilder;
  private usualFirstKey: string | undefined;

  constructor(
    private readonly sink: RecordSink,
    { idField, timeField, records, columns = [] }: JsonOptions,
    private readonly revised?: { times: TimeReader; keyTime?: number },
  ) {
    const finderOf = (path: string) => new FieldFinder(parsePath(path, 'The path'), revised !== undefined);
    this.id = idField === undefined ? undefined : finderOf(idField);
    this.time = timeField === undefined ? undefined : finderOf(timeField);
    this.eventTimeOf = revised ? anyTime(revised.times, revised.keyTime) : isoOrEpoch;
    // Any other time, such as a date of birth, need not be near the key's.
    this.timeOf = revised ? anyTime(revised.times) : isoOrEpoch;
    const named = [this.id, this.time].filter((finder) => finder !== undefined);
    this.lists = revised && new RecordLists(named, records === undefined ? undefined : parsePath(records, '--records'));
    [this.ids, this.data] = sink.columns as [BytesBuilder, BytesBuilder];
    this.extra = sink.columns.at(-1) as BytesBuilder;
    this.lifted = columns.map(({ path, type }, index) => ({
      finder: finderOf(path),
      builder: sink.columns[2 + index] as ColumnBuilder,
      add: ADDERS[type],
    }));
  }

  /**
   * After a key's colon an object may be a nested one. There it counts as a record only if its first key is that of the
   * first record read or, before any was read, if it has the id field.
   */
  isEvent(bytes: Buffer, spans: Int32Array, record: number): boolean {
    let before = (spans[record + RECORD_START] as number) - 1;
    while (isSpace(bytes[before] as number) || bytes[before] === OPEN_ARRAY) before--;
    if (bytes[before] !== COLON || bytes[before - 1] !== QUOTE) return true;
    if (this.usualFirstKey !== undefined) return firstKeyOf(bytes, spans, record) === this.usualFirstKey;
    return this.id?.inRecord(bytes, spans, record) ?? false;
  }

  take(bytes: Buffer, spans: Int32Array, record: number, offset: number, wrapping?: Wrapping): undefined {
    const { id, time, ids } = this;
    this.usualFirstKey ??= firstKeyOf(bytes, spans, record);
    const hasIdField = id && finds(id, bytes, spans, record, wrapping);
    if (!(hasIdField && !isEmptyString(id) && ADDERS.text(ids, id, this.timeOf))) {
      if (hasIdField && !wrapping?.id) this.sink.unusable?.('id', textOf(id));
      this.addWrapperId(wrapping);
    }
    for (const { finder, builder, add } of this.lifted) {
      if (!(finds(finder, bytes, spans, record, wrapping) && add(builder, finder, this.timeOf))) builder.addNull();
    }
    const hasTimeField = time && finds(time, bytes, spans, record, wrapping);
    const own = hasTimeField ? this.eventTimeOf(time) : Number.NaN;
    if (hasTimeField && Number.isNaN(own) && Number.isNaN(this.timeAround(wrapping)))
      this.sink.unusable?.('time', textOf(time));
    this.close(
      offset,
      own,
      bytes,
      spans[record + RECORD_START] as number,
      spans[record + RECORD_END] as number,
      wrapping,
    );
  }

  takeText(text: Buffer, offset: number, wrapping: Wrapping): void {
    this.addWrapperId(wrapping);
    for (const { builder } of this.lifted) builder.addNull();
    this.close(offset, Number.NaN, text, 0, text.length, wrapping);
  }

  private addWrapperId(wrapping?: Wrapping): void {
    if (wrapping?.id) this.ids.addText(wrapping.id);
    else this.ids.addNull();
  }

  private close(offset: number, time: number, bytes: Buffer, start: number, end: number, wrapping?: Wrapping): void {
    this.data.addSpan(bytes, start, end);
    addWrapping(this.extra, wrapping);
    this.sink.event(offset, Number.isNaN(time) ? this.timeAround(wrapping) : time, bytes, start, end);
  }

  private timeAround({ time = Number.NaN, timeText }: Partial<Wrapping> = {}): number {
    return Number.isNaN(time) && timeText ? (this.revised?.times.read(timeText) ?? time) : withinCalendar(time);
  }
}
