import { parseIsoTime } from '../../codecs/times/iso-time.js';
import { utc } from '../../model/time.js';

const CAPTURE_TIME = /^(\d\d?)\/(\d\d?)\/(\d{4}) (\d\d?):(\d\d):(\d\d)(?:\s([AP])M)?$/;

/** Capture writes `1/2/2024 12:05:00 AM`: month first, in UTC. An invalid time is NaN; day-first is never tried. */
export function parseEnqueuedTime(text: string): number {
  const match = CAPTURE_TIME.exec(text);
  if (!match) return parseIsoTime(Buffer.from(text));
  const [month = 0, day = 0, year = 0, hour = 0, minute = 0, second = 0] = match.slice(1, 7).map(Number);
  const half = match[7];
  if (half && (hour < 1 || hour > 12)) return Number.NaN;
  return utc(year, month, day, half ? (hour % 12) + (half === 'P' ? 12 : 0) : hour, minute, second) ?? Number.NaN;
}

/** Caches the last parsed time. Times are whole seconds, so most records repeat the time of the one before. */
export class EnqueuedTimes {
  private text = Buffer.alloc(0);
  private time = Number.NaN;

  at(bytes: Buffer, start: number, end: number): number {
    const { text } = this;
    let same = 0;
    while (same < text.length && text[same] === bytes[start + same]) same++;
    if (same !== end - start || same !== text.length) {
      this.text = Buffer.from(bytes.subarray(start, end));
      this.time = parseEnqueuedTime(this.text.toString());
    }
    return this.time;
  }
}
