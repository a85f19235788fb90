import * as layout from '../../codecs/json/kernel.js';
import { COLON, isSpace, OPEN_ARRAY, QUOTE } from '../../codecs/json/syntax.js';
import type { RecordSink } from '../../codecs/record-sink.js';
import type { JsonReader } from '../../codecs/wrappers/read-json.js';
import { addWrapping, type Wrapping } from '../../codecs/wrappers/wrapping.js';
import type { BytesBuilder, ColumnBuilder } from '../../model/column-builders.js';
import { ADDERS, timeOf, withinCalendar } from './convert.js';
import { FieldFinder } from './field-finder.js';
import type { JsonOptions } from './options.js';
import { parsePath } from './path.js';

const { KEY_END, KEY_START, RECORD_END, RECORD_NEXT, RECORD_SLOTS, RECORD_START } = layout;

const finderOf = (path: string) => new FieldFinder(parsePath(path, 'The path'));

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

/** Keeps each record whole, beside the fields that the options name. It refuses none. */
export class WholeRecordReader implements JsonReader {
  readonly takesAnyObject = true;
  private readonly id: FieldFinder | undefined;
  private readonly time: FieldFinder | undefined;
  private readonly lifted: { finder: FieldFinder; builder: ColumnBuilder; add: typeof ADDERS.text }[];
  private readonly ids: BytesBuilder;
  private readonly data: BytesBuilder;
  private readonly extra: BytesBuilder;
  private usualFirstKey: string | undefined;

  constructor(
    private readonly sink: RecordSink,
    { idField, timeField, columns = [] }: JsonOptions,
  ) {
    this.id = idField === undefined ? undefined : finderOf(idField);
    this.time = timeField === undefined ? undefined : finderOf(timeField);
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
    const hasId = id && finds(id, bytes, spans, record, wrapping) && !isEmptyString(id) && ADDERS.text(ids, id);
    if (!hasId) this.addWrapperId(wrapping);
    for (const { finder, builder, add } of this.lifted) {
      if (!(finds(finder, bytes, spans, record, wrapping) && add(builder, finder))) builder.addNull();
    }
    const own = time && finds(time, bytes, spans, record, wrapping) ? timeOf(time) : Number.NaN;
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
    this.sink.event(offset, Number.isNaN(time) ? withinCalendar(wrapping?.time ?? time) : time, bytes, start, end);
  }
}
