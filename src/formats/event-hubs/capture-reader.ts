import { isUtf8 } from 'node:buffer';
import { gunzipSync } from 'node:zlib';
import type { TakeRecord } from '../../codecs/avro/container.js';
import { AvroDamage, AvroDecoder } from '../../codecs/avro/decoder.js';
import type { Field, Type } from '../../codecs/avro/schema.js';
import { branchOf, valueJson } from '../../codecs/avro/values.js';
import type { RecordSink } from '../../codecs/record-sink.js';
import type { Refusal } from '../../codecs/refusal.js';
import type { BytesBuilder, Int64Builder } from '../../model/column-builders.js';
import type { ColumnSpec } from '../../model/columns.js';
import type { Limits } from '../../model/limits.js';
import { EnqueuedTimes } from './enqueued-time.js';
import type { CaptureOrigin } from './origin.js';
import { Properties } from './properties.js';

export const COLUMNS: readonly ColumnSpec[] = [
  { name: 'namespace', type: 'text', shape: 'repetitive' },
  { name: 'event_hub', type: 'text', shape: 'repetitive' },
  { name: 'partition_id', type: 'text', shape: 'repetitive' },
  { name: 'sequence_number', type: 'int64', shape: 'unique' },
  { name: 'offset', type: 'text', shape: 'unique' },
  { name: 'enqueued_time', type: 'timestamp', shape: 'unique' },
  { name: 'system_properties', type: 'text', shape: 'bulky', json: true },
  { name: 'properties', type: 'text', shape: 'bulky', json: true },
  { name: 'body', type: 'text', shape: 'bulky' },
  { name: 'body_bytes', type: 'bytes', shape: 'bulky' },
  { name: '_extra', type: 'text', shape: 'bulky', json: true },
];

type Text = BytesBuilder;
type Builders = [Text, Text, Text, Int64Builder, Text, Int64Builder, Text, Text, Text, Text, Text];

/** The kinds of value that each of Capture's fields may hold. With any other, a field goes to `_extra`. */
const CAPTURE_FIELDS = new Map([
  ['SequenceNumber', ['long', 'int']],
  ['Offset', ['string']],
  ['EnqueuedTimeUtc', ['string']],
  ['SystemProperties', ['map']],
  ['Properties', ['map']],
  ['Body', ['bytes', 'string']],
]);

const fits = (type: Type, kinds: string[]): boolean =>
  type.kind === 'union'
    ? type.branches.every((branch) => fits(branch, kinds))
    : type.kind === 'null' || kinds.includes(type.kind);

const NO_SPAN = -1;

/** Fills the columns from the records of one file. */
export class CaptureReader {
  private readonly origin: (Buffer | undefined)[];
  private readonly builders: Builders;
  private readonly fields: (Field & { role?: string })[] | undefined;
  private readonly systemProperties = new Properties();
  private readonly properties = new Properties();
  private readonly times = new EnqueuedTimes();

  constructor(
    private readonly schema: Type,
    { namespace, eventHub, partition }: CaptureOrigin,
    private readonly limits: Limits,
    private readonly sink: RecordSink,
    readsIotHub: boolean,
  ) {
    this.origin = [namespace, eventHub, partition].map((text) => (text ? Buffer.from(text) : undefined));
    this.builders = sink.columns as Builders;
    const fields = (schema.kind === 'record' ? schema.fields : []).map(({ name, type }, index, all) => {
      // Use the string from CAPTURE_FIELDS, not the schema's equal one, so that V8 compares roles by pointer.
      const [role, kinds = []] = [...CAPTURE_FIELDS].find(([known]) => known === name) ?? [];
      const isFirst = all.findIndex((field) => field.name === name) === index;
      return { name, type, role: isFirst && fits(type, kinds) ? role : undefined };
    });
    const has = (role: string) => fields.some((field) => field.role === role);
    // An IoT Hub route writes Capture's record without its sequence number and offset.
    const isIotHub = readsIotHub && has('EnqueuedTimeUtc');
    this.fields = (has('SequenceNumber') || isIotHub) && has('Body') ? fields : undefined;
  }

  readonly take: TakeRecord = (bytes, start, end, offset) => {
    try {
      const time = this.fields
        ? this.addCaptured(this.fields, new AvroDecoder(bytes, start, end))
        : this.addOther(new AvroDecoder(bytes, start, end));
      this.sink.event(offset, time, bytes, start, end);
      return undefined;
    } catch (error) {
      if (!(error instanceof AvroDamage)) throw error;
      return refusal(offset, error.message);
    }
  };

  /** Reads every field before it adds any, since a builder cannot take a value back. Returns the event's time. */
  private addCaptured(fields: NonNullable<CaptureReader['fields']>, cursor: AvroDecoder): number {
    const { bytes } = cursor;
    let sequence: number | bigint | undefined;
    let time: number | undefined;
    let extra = '';
    let offsetStart = NO_SPAN;
    let offsetEnd = NO_SPAN;
    let bodyStart = NO_SPAN;
    let bodyEnd = NO_SPAN;
    for (const { name, type, role } of fields) {
      if (role === undefined) extra += `,${JSON.stringify(name)}:${valueJson(type, cursor)}`;
      else if (role === 'SystemProperties') this.systemProperties.read(type, cursor);
      else if (role === 'Properties') this.properties.read(type, cursor);
      else if (branchOf(type, cursor).kind === 'null') continue;
      else if (role === 'SequenceNumber') sequence = cursor.long();
      else if (role === 'EnqueuedTimeUtc') time = this.times.at(bytes, cursor.span(), cursor.at);
      else if (role === 'Offset') {
        offsetStart = cursor.span();
        offsetEnd = cursor.at;
      } else {
        bodyStart = cursor.span();
        bodyEnd = cursor.at;
      }
    }
    if (Number.isNaN(time)) throw new AvroDamage('its EnqueuedTimeUtc is not a time written as month/day/year');
    if (!isText(bytes, offsetStart, offsetEnd)) throw new AvroDamage('its Offset is not UTF-8');

    const { 3: sequences, 4: offsets, 5: times, 6: systems, 7: owns, 10: extras } = this.builders;
    for (let index = 0; index < 3; index++) addWhole(this.builders[index] as Text, this.origin[index]);
    if (typeof sequence === 'bigint') sequences.addBigInt(sequence);
    else addNumber(sequences, sequence);
    addSpan(offsets, bytes, offsetStart, offsetEnd);
    addNumber(times, time);
    this.systemProperties.addTo(systems);
    this.properties.addTo(owns);
    this.addBody(bytes, bodyStart, bodyEnd);
    if (extra) extras.addText(`{${extra.slice(1)}}`);
    else extras.addNull();
    return time ?? Number.NaN;
  }

  /** A body of gzipped text fills both columns: `body` with the text, and `body_bytes` with the original bytes. */
  private addBody(bytes: Buffer, start: number, end: number): void {
    const [texts, raws] = [this.builders[8], this.builders[9]];
    if (isText(bytes, start, end)) {
      addSpan(texts, bytes, start, end);
      raws.addNull();
    } else {
      addWhole(texts, gunzippedText(bytes.subarray(start, end), this.limits.recordBytes));
      raws.addSpan(bytes, start, end);
    }
  }

  /** A record whose schema is not Capture's goes whole into `body`, as JSON. */
  private addOther(cursor: AvroDecoder): number {
    const json = valueJson(this.schema, cursor);
    for (const [index, builder] of this.builders.entries()) {
      if (COLUMNS[index]?.name === 'body') (builder as Text).addText(json);
      else builder.addNull();
    }
    return Number.NaN;
  }
}

const refusal = (offset: number, cause: string): Refusal => ({
  reason: 'invalid_field',
  detail: `The record at byte ${offset} cannot be stored: ${cause}. Correct it in the raw bytes.`,
});

/** Whether the bytes are UTF-8. A short ASCII value is checked in a loop, which is faster than making a view. */
function isText(bytes: Buffer, start: number, end: number): boolean {
  let at = start;
  if (end - start <= 32) while (at < end && (bytes[at] as number) < 0x80) at++;
  return at === end || isUtf8(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start));
}

function gunzippedText(body: Buffer, maxOutputLength: number): Buffer | undefined {
  if (body[0] !== 0x1f || body[1] !== 0x8b) return undefined;
  try {
    const text = gunzipSync(body, { maxOutputLength });
    return isUtf8(text) ? text : undefined;
  } catch {
    // Broken or too large: the bytes themselves are kept.
    return undefined;
  }
}

const addNumber = (builder: Int64Builder, value: number | undefined) =>
  value === undefined ? builder.addNull() : builder.add(value);
const addWhole = (builder: Text, value: Buffer | undefined) =>
  value ? builder.addSpan(value, 0, value.length) : builder.addNull();
const addSpan = (builder: Text, bytes: Buffer, start: number, end: number) =>
  start === NO_SPAN ? builder.addNull() : builder.addSpan(bytes, start, end);
