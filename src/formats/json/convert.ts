import { parseIsoTime } from '../../codecs/iso-time.js';
import { BACKSLASH, QUOTE } from '../../codecs/json/syntax.js';
import { exactInt64, kindOf, smallInteger, unescaped } from '../../codecs/json/values.js';
import type { BytesBuilder, ColumnBuilder, Int64Builder } from '../../model/column-builders.js';
import type { FieldFinder } from './field-finder.js';
import type { LiftedType } from './options.js';

type Found = Pick<FieldFinder, 'bytes' | 'start' | 'end' | 'mayBeEscaped'>;

const DECIMAL = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d{1,4}))?$/;
/** The years 1 to 9999, which every reader of the table can show. */
const [EARLIEST_TIME, LATEST_TIME] = [-62_135_596_800_000, 253_402_300_799_999];

function isEscaped({ bytes, start, end, mayBeEscaped }: Found): boolean {
  if (!mayBeEscaped || bytes[start] !== QUOTE) return false;
  for (let at = start; at < end; at++) if (bytes[at] === BACKSLASH) return true;
  return false;
}

const quotesOf = ({ bytes, start }: Found) => (bytes[start] === QUOTE ? 1 : 0);

/** A string's text, or any other value as written. */
function textOf(found: Found): string | undefined {
  const { bytes, start, end } = found;
  return isEscaped(found)
    ? unescaped(bytes, start, end)
    : bytes.toString('utf8', start + quotesOf(found), end - quotesOf(found));
}

/**
 * Parses an epoch as seconds (up to 11 digits, the year 5138), milliseconds (14), microseconds (17) or nanoseconds
 * (20).
 */
function timeOfEpoch(text: string): number {
  const [, sign, whole, fraction = '', exponent = '0'] = DECIMAL.exec(text) ?? [];
  if (whole === undefined) return Number.NaN;
  const digits = `${whole}${fraction}`.replace(/^0+/, '');
  const places = digits.length - fraction.length + Number(exponent);
  if (places > 20) return Number.NaN;
  const kept = Math.max(0, places + 3 - 3 * Math.max(0, Math.ceil((places - 11) / 3)));
  return Number(`${sign}0${digits.slice(0, kept).padEnd(kept, '0')}`) + 0;
}

/** Milliseconds since the epoch, or NaN. */
export function timeOf(found: Found): number {
  const { bytes } = found;
  const start = found.start + quotesOf(found);
  const end = found.end - quotesOf(found);
  let time = parseIsoTime(bytes, start, end);
  if (Number.isNaN(time) && end > start) {
    const whole = smallInteger(bytes, start, end);
    if (whole < 1e14) time = whole < 1e11 ? 1000 * whole : whole;
    else {
      const text = textOf(found)?.trim() ?? '';
      time = DECIMAL.test(text) ? timeOfEpoch(text) : parseIsoTime(Buffer.from(text.replace(/ ?UTC$| (?=[+-]\d)/, '')));
    }
  }
  return withinCalendar(time);
}

export const withinCalendar = (time: number) =>
  time >= EARLIEST_TIME && time <= LATEST_TIME ? Math.floor(time) : Number.NaN;

const significantDigits = (decimal: string) =>
  decimal
    .replace(/[eE].*|[-.]/g, '')
    .replace(/^0+/, '')
    .replace(/(?<!0)0+$/, '');

/** NaN unless the text survives a round trip through a double with the same digits. */
function exactDouble(text: string): number {
  const value = DECIMAL.test(text) ? Number(text) : Number.NaN;
  if (!Number.isFinite(value)) return Number.NaN;
  if (text.length <= 15 && Math.abs(value) > 1e-300) return value;
  const digits = significantDigits(text);
  const printed = [String(value), value.toExponential(Math.max(0, Math.min(100, digits.length - 1)))];
  return printed.some((each) => significantDigits(each) === digits) ? value : Number.NaN;
}

/** Each adds the value and returns true, or adds nothing and returns false where the value does not convert. */
export const ADDERS: Record<LiftedType, (builder: ColumnBuilder, found: Found) => boolean> = {
  text(builder, found) {
    const { bytes, start, end } = found;
    if (kindOf(bytes[start] as number) === 'null') return false;
    if (!isEscaped(found)) (builder as BytesBuilder).addSpan(bytes, start + quotesOf(found), end - quotesOf(found));
    else {
      const text = unescaped(bytes, start, end);
      if (text === undefined) return false;
      (builder as BytesBuilder).addText(text);
    }
    return true;
  },
  int64(builder, found) {
    const small = smallInteger(found.bytes, found.start, found.end);
    const value = Number.isNaN(small) ? exactInt64(textOf(found) ?? '') : small;
    if (typeof value === 'number') (builder as Int64Builder).add(value);
    else if (value !== undefined) (builder as Int64Builder).addBigInt(value);
    return value !== undefined;
  },
  double(builder, found) {
    const value = exactDouble(textOf(found) ?? '');
    if (!Number.isNaN(value)) (builder as Int64Builder).addDouble(value);
    return !Number.isNaN(value);
  },
  boolean(builder, found) {
    const word = textOf(found)?.toLowerCase();
    if (word !== 'true' && word !== 'false') return false;
    (builder as Int64Builder).addBoolean(word === 'true');
    return true;
  },
  timestamp(builder, found) {
    const time = timeOf(found);
    if (!Number.isNaN(time)) (builder as Int64Builder).add(time);
    return !Number.isNaN(time);
  },
};
