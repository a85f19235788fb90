import { OPEN_OBJECT } from '../../codecs/json/syntax.js';
import { smallInteger } from '../../codecs/json/values.js';
import { DECIMAL, timeOfEpoch, withinCalendar } from '../../codecs/times/epoch.js';
import { parseIsoTime } from '../../codecs/times/iso-time.js';
import type { TimeReader } from '../../codecs/times/time-reader.js';
import { quotesOf, type TimeOf, textOf } from './convert.js';

/** Revision 1 reads only ISO 8601 and epochs. */
export const isoOrEpoch: TimeOf = (found) => {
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
};

export const anyTime =
  (reader: TimeReader, keyTime?: number): TimeOf =>
  (found) => {
    const { bytes, start, end } = found;
    if (found.isMongoDate && DECIMAL.test(textOf(found) ?? '')) return withinCalendar(Number(textOf(found)));
    const time = reader.quickly(bytes, start + quotesOf(found), end - quotesOf(found));
    if (!Number.isNaN(time)) return time;
    const text = textOf(found) ?? '';
    return bytes[start] === OPEN_OBJECT ? timeOfParts(JSON.parse(text)) : reader.read(text, keyTime);
  };

/** Protobuf's and Firestore's timestamps, and MongoDB's `$timestamp`. */
function timeOfParts(parts: Record<string, unknown>): number {
  const inner: Record<string, unknown> = Object(parts.$timestamp);
  const seconds = parts.seconds ?? parts._seconds ?? inner.t;
  const nanoseconds = parts.nanos ?? parts.nanoseconds ?? parts._nanoseconds ?? 0;
  const numberOf = (value: unknown) =>
    /^-?\d+$/.test(JSON.stringify(value ?? null).replaceAll('"', '')) ? Number(value) : Number.NaN;
  return withinCalendar(1000 * numberOf(seconds) + Math.floor(numberOf(nanoseconds) / 1e6));
}
