// The Kinesis Producer Library packs many records into one: four magic bytes, a protobuf message, and its MD5.

import { createHash } from 'node:crypto';
import { inflateSync } from 'node:zlib';
import type { Opened, Payload } from '../wrappers/kinds.js';

export const KPL_MAGIC = Buffer.of(0xf3, 0x89, 0x9a, 0xc2);
const DIGEST_BYTES = 16;
const [VARINT, LENGTH_DELIMITED] = [0, 2];
const AGGREGATE = { partitionKey: 1, record: 3 };
const RECORD = { partitionKeyIndex: 1, data: 3 };

interface Field {
  number: number;
  value: number | Buffer;
  end: number;
}

/** Undefined where the bytes end first, or are no field. */
function fieldAt(bytes: Buffer, start: number): Field | undefined {
  let at = start;
  const varint = () => {
    for (let value = 0, weight = 1; at < bytes.length && weight < 2 ** 49; weight *= 128) {
      const byte = bytes[at++] as number;
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
    return Number.NaN;
  };
  const [tag, value] = [varint(), varint()];
  const number = Math.floor(tag / 8);
  if (tag % 8 === VARINT && value >= 0) return { number, value, end: at };
  if (tag % 8 !== LENGTH_DELIMITED || !(at + value <= bytes.length)) return undefined;
  return { number, value: bytes.subarray(at, at + value), end: at + value };
}

function* fieldsOf(bytes: Buffer, start = 0): Generator<Field> {
  for (let field = fieldAt(bytes, start); field; field = fieldAt(bytes, field.end)) yield field;
}

/** Firehose joins aggregates with nothing between, and none states its length. So one ends where its MD5 follows. */
export function aggregateIn(bytes: Buffer, mostBytes: number): (Opened & { length: number }) | undefined {
  const hash = createHash('md5');
  const fields: Field[] = [];
  for (const field of fieldsOf(bytes, KPL_MAGIC.length)) {
    hash.update(bytes.subarray(fields.at(-1)?.end ?? KPL_MAGIC.length, field.end));
    fields.push(field);
    const length = field.end + DIGEST_BYTES;
    if (hash.copy().digest().equals(bytes.subarray(field.end, length)))
      return { name: 'kpl', payloads: payloadsOf(fields, mostBytes), length };
  }
  return undefined;
}

function payloadsOf(fields: readonly Field[], mostBytes: number): Payload[] {
  const valuesOf = (wanted: number) =>
    fields.flatMap(({ number, value }) => (number === wanted && typeof value !== 'number' ? [value] : []));
  const keys = valuesOf(AGGREGATE.partitionKey);
  return valuesOf(AGGREGATE.record).map((record): Payload => {
    const own = new Map([...fieldsOf(record)].map(({ number, value }) => [number, value]));
    const data = own.get(RECORD.data);
    const partitionKey = keys[Number(own.get(RECORD.partitionKeyIndex) ?? 0)]?.toString();
    const value = Buffer.isBuffer(data) ? inflated(data, mostBytes) : record;
    return { form: 'bytes', value, notes: JSON.stringify({ wrapper: 'kpl', partitionKey }) };
  });
}

/** zlib has no magic bytes to speak of, so it is tried only here, where a record's bounds are known. */
function inflated(data: Buffer, maxOutputLength: number): Buffer {
  if (data[0] !== 0x78) return data;
  try {
    return inflateSync(data, { maxOutputLength });
  } catch {
    return data;
  }
}
