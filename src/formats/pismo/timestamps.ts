import { parseIsoTime } from '../../codecs/times/iso-time.js';
import type { BytesColumn } from '../../model/columns.js';
import { viewOf } from '../../model/spans.js';
import type { EventTimes } from './event-time.js';

/** The length of Pismo's time format, such as `2024-04-02T22:02:15.416Z`. The first 14 bytes give the date and hour. */
const USUAL_LENGTH = 24;
const [COLON, DOT, ZULU, ZERO] = [0x3a, 0x2e, 0x5a, 0x30];

/** NaN unless the byte is a digit of at most `most`. */
function digit(bytes: Uint8Array, at: number, most: number): number {
  const value = (bytes[at] as number) - ZERO;
  return value >= 0 && value <= most ? value : Number.NaN;
}

/** The milliseconds that `02:15.416Z` stands for, or NaN. */
function intoHour(bytes: Uint8Array, at: number): number {
  if (bytes[at + 2] !== COLON || bytes[at + 5] !== DOT || bytes[at + 9] !== ZULU) return Number.NaN;
  const minutes = 10 * digit(bytes, at, 5) + digit(bytes, at + 1, 9);
  const seconds = 60 * minutes + 10 * digit(bytes, at + 3, 5) + digit(bytes, at + 4, 9);
  return 1000 * seconds + 100 * digit(bytes, at + 6, 9) + 10 * digit(bytes, at + 7, 9) + digit(bytes, at + 8, 9);
}

function sameHour(view: DataView, a: number, b: number): boolean {
  return (
    view.getInt16(a + 12) === view.getInt16(b + 12) &&
    view.getInt32(a + 8) === view.getInt32(b + 8) &&
    view.getInt32(a + 4) === view.getInt32(b + 4) &&
    view.getInt32(a) === view.getInt32(b)
  );
}

/** Sets `times` to `parse` of each row. Adjacent rows mostly share their date and hour, which is parsed once. */
export function parseTimes(
  { bytes, offsets }: BytesColumn,
  times: Float64Array,
  parse: EventTimes['ofTimestamp'] = parseIsoTime,
): void {
  const view = viewOf(bytes);
  let [hourAt, hour] = [-1, 0];
  for (let row = 0; row + 1 < offsets.length; row++) {
    const start = offsets[row] as number;
    const end = offsets[row + 1] as number;
    const rest = end - start === USUAL_LENGTH ? intoHour(bytes, start + 14) : Number.NaN;
    if (Number.isNaN(rest)) {
      times[row] = parse(bytes, start, end);
      continue;
    }
    if (hourAt < 0 || !sameHour(view, start, hourAt)) {
      hourAt = start;
      hour = parseIsoTime(bytes, start, end) - rest;
    }
    times[row] = Number.isNaN(hour) ? parse(bytes, start, end) : hour + rest;
  }
}
