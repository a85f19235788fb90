import { UsageError } from './errors.js';
import { DAY, HOUR, MINUTE } from './time.js';

const OFFSET = /^(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?$/i;
/** No zone changes its offset within a quarter of an hour. */
const STEP = 15 * MINUTE;
const MOST_CACHED = 4096;

/** The milliseconds by which `Z`, `+02:00` or `GMT-0300` is ahead of UTC. NaN for any other text. */
export function offsetOf(text: string): number {
  if (/^(?:Z|UTC?|GMT)$/i.test(text)) return 0;
  const [, sign, hours, minutes = 0] = OFFSET.exec(text) ?? [];
  return Number(hours) < 24 ? (sign === '-' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE) : Number.NaN;
}

/** Such as `+09:00`. */
export const offsetText = (offset: number): string =>
  (offset < 0 ? '-' : '+') + new Date(Math.abs(offset)).toISOString().slice(11, 16);

/** A zone's name as it is stored. `flag` names the setting in an error. */
export function zoneName(flag: string, given: string): string {
  const text = given.trim();
  const offset = offsetOf(text);
  if (offset === 0) return 'UTC';
  if (!Number.isNaN(offset)) return offsetText(offset);
  // An abbreviation such as CST or BST names several zones, and the platform would pick one.
  if (text.includes('/') && clockIn(text)) return text;
  throw new UsageError(`${flag} "${given}" is no time zone. Name one as Europe/Berlin, or give an offset as +09:00.`);
}

function clockIn(timeZone: string): Intl.DateTimeFormat | undefined {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/**
 * Turns what a zone's clocks show, counted as if it were UTC, into the true time. Of an hour that the clocks show
 * twice it gives the first, and one that they skip is taken as if they had not changed yet.
 */
export function fromLocalTime(zone: string): (local: number) => number {
  const fixed = offsetOf(zone);
  if (!Number.isNaN(fixed)) return (local) => local - fixed;
  const clock = clockIn(zone);
  if (!clock) throw new UsageError(`This version of Node does not know the time zone ${zone}. Upgrade Node.`);
  const offsetAt = (time: number) => offsetOf(/GMT(?:[+-]\d\d:\d\d)?/.exec(clock.format(time))?.[0] ?? '');
  const offsets = new Map<number, number>();
  return (local) => {
    const step = Math.floor(local / STEP) * STEP;
    if (Number.isNaN(step)) return step;
    if (!offsets.has(step)) {
      if (offsets.size === MOST_CACHED) offsets.clear();
      const [before, after] = [offsetAt(step - DAY), offsetAt(step + DAY)];
      offsets.set(step, [before, after].find((offset) => offsetAt(step - offset) === offset) ?? before);
    }
    return local - (offsets.get(step) as number);
  };
}
