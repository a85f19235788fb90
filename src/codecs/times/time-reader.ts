// Reads a time however it is written. Where the text allows two times and nothing settles which, it gives none.

import { DAY, HOUR, utc } from '../../model/time.js';
import { fromLocalTime, offsetOf } from '../../model/zone.js';
import { smallInteger } from '../json/values.js';
import { EPOCH_UNITS, type EpochUnit, timeOfEpoch, withinCalendar } from './epoch.js';
import { parseIsoTime } from './iso-time.js';
import { shapeOf, USUAL_SHAPES, type Written } from './shapes.js';

export interface TimeSettings {
  /** `day-first`, `month-first`, an epoch's unit, or a template. */
  timeFormat?: string;
  /** Of times that name none. UTC unless given. */
  timeZone?: string;
}

const ORDERS = ['day-first', 'month-first'];
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
/** Hours ahead of UTC. Those that name several zones, such as CST, IST and BST, are left out. */
const ABBREVIATIONS = new Map(
  Object.entries({ EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7, CET: 1, CEST: 2, JST: 9, KST: 9 }),
);
const DOT_NET = /^\/Date\((-?\d+)(?:[+-]\d{4})?\)\/$/;
/** An event this near to its object's key settles the order of its day and month. The other order is a month away. */
const NEAR_KEY = 2 * DAY;

/** `--time-format` as it is stored. Throws a UsageError for one that cannot work. */
export function timeFormatName(given: string): string {
  const word = given.trim().toLowerCase().replace(/[_ ]/, '-');
  if ([...ORDERS, ...EPOCH_UNITS].includes(word)) return word;
  shapeOf(given.trim());
  return given.trim();
}

export class TimeReader {
  private readonly unit: EpochUnit | undefined;
  private readonly order: string | undefined;
  private readonly shapes: readonly RegExp[];
  private readonly fromLocal: ((local: number) => number) | undefined;
  private readonly isPlain: boolean;

  constructor({ timeFormat, timeZone }: TimeSettings = {}) {
    this.unit = EPOCH_UNITS.find((unit) => unit === timeFormat);
    this.order = ORDERS.find((order) => order === timeFormat);
    const template = this.unit || this.order ? undefined : timeFormat;
    // A template for the day and month must not be overruled by a shape that has them the other way round.
    const others = USUAL_SHAPES.filter(({ source }) => !source.includes('<first>'));
    this.shapes = template ? [shapeOf(template), ...others] : USUAL_SHAPES;
    this.fromLocal = timeZone === undefined ? undefined : fromLocalTime(timeZone);
    this.isPlain = !this.unit && !template && !timeZone;
  }

  /** The commonest cases, ISO text and a recent epoch, without making a string. NaN means: ask `read`. */
  quickly(bytes: Buffer, start: number, end: number): number {
    if (!this.isPlain) return Number.NaN;
    const time = parseIsoTime(bytes, start, end);
    if (!Number.isNaN(time) || end === start) return withinCalendar(time);
    const epoch = smallInteger(bytes, start, end);
    return epoch >= 1e9 && epoch < 1e10 ? 1000 * epoch : epoch >= 1e12 && epoch < 1e13 ? epoch : Number.NaN;
  }

  /** Milliseconds since the epoch, or NaN. `keyTime` is that of the object, where the event is known to be near it. */
  read(given: string, keyTime?: number): number {
    const text = given.trim().replace(/\s+/g, ' ');
    if (text.length > 100) return Number.NaN;
    let time = this.unit ? timeOfEpoch(text, this.unit) : Number.NaN;
    for (let at = 0; at < this.shapes.length && Number.isNaN(time); at++) {
      const written = this.shapes[at]?.exec(text)?.groups;
      if (written) time = this.settle(written, keyTime);
    }
    if (Number.isNaN(time)) time = DOT_NET.test(text) ? Number(DOT_NET.exec(text)?.[1]) : timeOfEpoch(text);
    return withinCalendar(time);
  }

  private settle(written: Written, keyTime = Number.NaN): number {
    const { first, second } = written;
    if (first === undefined) return this.timeOf(written);
    const dayFirst = this.timeOf({ ...written, day: first, month: second });
    const monthFirst = this.timeOf({ ...written, day: second, month: first });
    if (this.order) return this.order === 'day-first' ? dayFirst : monthFirst;
    const possible = [...new Set([dayFirst, monthFirst])].filter((time) => !Number.isNaN(time));
    return (
      (possible.length === 1 ? possible[0] : possible.find((time) => Math.abs(time - keyTime) < NEAR_KEY)) ?? Number.NaN
    );
  }

  private timeOf({
    year = '',
    month = '',
    day,
    hour = '0',
    minute,
    seconds,
    fraction = '',
    half,
    zone,
  }: Written): number {
    const name = month.toLowerCase();
    const monthNumber = Number(month) || 1 + MONTHS.findIndex((each) => name.length > 2 && each.startsWith(name));
    // As POSIX has it.
    const fullYear = year.length > 2 ? Number(year) : Number(year) + (Number(year) < 69 ? 2000 : 1900);
    if (half && Number(hour) > 12) return Number.NaN;
    const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hour);
    const start = utc(fullYear, monthNumber, Number(day), hours, Number(minute ?? 0)) ?? Number.NaN;
    if (Number(seconds) > 60) return Number.NaN;
    const local = start + 1000 * Number(seconds ?? 0) + Number(fraction.padEnd(3, '0').slice(0, 3));
    if (zone === undefined) return this.fromLocal?.(local) ?? local;
    const offset = ABBREVIATIONS.has(zone.toUpperCase())
      ? (ABBREVIATIONS.get(zone.toUpperCase()) as number) * HOUR
      : offsetOf(zone);
    if (!Number.isNaN(offset) || !/^[a-z]{2,}T$/i.test(zone)) return local - offset;
    return this.fromLocal?.(local) ?? Number.NaN;
  }
}
