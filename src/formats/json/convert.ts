import { BACKSLASH, QUOTE } from '../../codecs/json/syntax.js';
import { exactInt64, kindOf, smallInteger, unescaped } from '../../codecs/json/values.js';
import { DECIMAL } from '../../codecs/times/epoch.js';
import type { BytesBuilder, ColumnBuilder, Int64Builder } from '../../model/column-builders.js';
import type { FieldFinder } from './field-finder.js';
import type { LiftedType } from './options.js';

export type Found = Pick<FieldFinder, 'bytes' | 'start' | 'end' | 'mayBeEscaped' | 'isMongoDate'>;

/** Milliseconds since the epoch, or NaN. */
export type TimeOf = (found: Found) => number;

function isEscaped({ bytes, start, end, mayBeEscaped }: Found): boolean {
  if (!mayBeEscaped || bytes[start] !== QUOTE) return false;
  for (let at = start; at < end; at++) if (bytes[at] === BACKSLASH) return true;
  return false;
}

export const quotesOf = ({ bytes, start }: Found) => (bytes[start] === QUOTE ? 1 : 0);

/** A string's text, or any other value as written. */
export function textOf(found: Found): string | undefined {
  const { bytes, start, end } = found;
  return isEscaped(found)
    ? unescaped(bytes, start, end)
    : bytes.toString('utf8', start + quotesOf(found), end - quotesOf(found));
}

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
export const ADDERS: Record<LiftedType, (builder: ColumnBuilder, found: Found, timeOf: TimeOf) => boolean> = {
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
  timestamp(builder, found, timeOf) {
    const time = timeOf(found);
    if (!Number.isNaN(time)) (builder as Int64Builder).add(time);
    return !Number.isNaN(time);
  },
};
