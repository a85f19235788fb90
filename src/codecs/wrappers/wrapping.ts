import { BytesBuilder } from '../../model/column-builders.js';
import type { BytesColumn } from '../../model/columns.js';
import { COMMA, OPEN_OBJECT } from '../json/syntax.js';
import { endOfValue } from '../json/walk.js';

/** Metadata from the wrappers around a record. */
export interface Wrapping {
  /** A JSON object for each wrapper, outermost first, with commas between. */
  notes: string;
  /** The id and time of the CloudWatch Logs event that holds this record alone. */
  id?: string;
  time?: number;
  /** The time that a line's prefix or an IoT Hub message gives, as it is written. */
  timeText?: string;
  /** The EventBridge event or the IoT Hub message around this record. */
  envelope?: Buffer;
}

const OPENING = '{"_wrappers":';
const OPENING_BYTES = Buffer.from(OPENING);

/** A row's `_extra`. `own` is a JSON object of what the format itself keeps there. */
export function extraOf({ notes }: Wrapping, own?: string): string {
  return `${OPENING}[${notes}]${own ? `,${own.slice(1)}` : '}'}`;
}

export function addWrapping(extra: BytesBuilder, wrapping: Wrapping | undefined): void {
  if (wrapping) extra.addText(extraOf(wrapping));
  else extra.addNull();
}

/** `_extra` without `_wrappers`, so that copies of an event that differ only in their wrappers compare equal. */
export function withoutWrappers(extra: BytesColumn): BytesColumn {
  const { valid, offsets } = extra;
  const bytes = Buffer.from(extra.bytes.buffer, extra.bytes.byteOffset, extra.bytes.length);
  if (!bytes.includes(OPENING_BYTES)) return extra;
  const bare = new BytesBuilder();
  for (let row = 0; row < valid.length; row++) {
    const value = bytes.subarray(offsets[row], offsets[row + 1]);
    const wrapped = value.subarray(0, OPENING.length).equals(OPENING_BYTES);
    const own = wrapped ? Buffer.from(value.subarray(endOfValue(value, OPENING.length))) : value;
    if (!valid[row] || (wrapped && own[0] !== COMMA)) bare.addNull();
    else bare.addSpan(wrapped ? own.fill(OPEN_OBJECT, 0, 1) : own, 0, own.length);
  }
  return bare.column();
}
