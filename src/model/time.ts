import { UsageError } from './errors.js';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Stands in for the day of objects whose keys hold no date. It sorts after every date. */
export const UNDATED = 'undated';

/** From `from` up to, and not including, `to`, in milliseconds. An absent end is open. */
export interface Window {
  from?: number;
  to?: number;
}

export const iso = (time: number): string => new Date(time).toISOString();

/** Most calls ask for the day that the last one did, and formatting a date is slow. */
let lastDay = { start: 0, day: '1970-01-01' };

export function dayOf(time: number): string {
  if (!(time >= lastDay.start && time < lastDay.start + DAY))
    lastDay = { day: iso(time).slice(0, 10), start: Math.floor(time / DAY) * DAY };
  return lastDay.day;
}

export const hourOf = (time: number): number => Math.floor(time / HOUR) * HOUR;
export const startOf = (day: string): number => Date.parse(`${day}T00:00:00Z`);
export const addDays = (day: string, days: number): string => dayOf(startOf(day) + days * DAY);

/** Whether the window holds any moment from `first` to `last`, both included. */
export function overlaps({ from = -Infinity, to = Infinity }: Window, first: number, last = first): boolean {
  return last >= from && first < to;
}

/** Undefined for a moment that the calendar lacks, such as 30 February. */
export function utc(...[year = 0, month = 1, day = 1, hour = 0, minute = 0, second = 0]: number[]): number | undefined {
  const time = Date.UTC(year, month - 1, day, hour, minute, second);
  const date = new Date(time);
  const real = date.getUTCFullYear() === year && date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
  return real && hour < 24 && minute < 60 && second < 60 ? time : undefined;
}

const DATE = /^(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[T ]+(.+))?$/i;
const CLOCK = /^(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)? *(?:Z|UTC|GMT|([+-])([01]\d)(?::?([0-5]\d))?)?$/i;

export function parseMoment(flag: string, text: string): { time: number; wholeDay: boolean } {
  const refuse = (cause: string) =>
    new UsageError(`${flag} "${text}" ${cause}. Write a date as 2024-04-03 or a time as 2024-04-03T10:15:00Z.`);
  if (/^\d\d?[-/.]\d\d?[-/.]\d{2,4}\b/.test(text.trim())) throw refuse('is ambiguous: day and month could be swapped');
  const date = DATE.exec(text.trim());
  const clock = CLOCK.exec(date?.[6] ?? '0');
  if (!date || !clock) throw refuse('is not a date or a time');
  const [, hour, minute = 0, second = 0, fraction = '', sign, zoneHours = 0, zoneMinutes = 0] = clock;
  const time = utc(...[date[1], date[2] ?? date[4], date[3] ?? date[5], hour, minute, second].map(Number));
  if (time === undefined) throw refuse('is not on the calendar');
  const zone = (sign === '-' ? -1 : 1) * (Number(zoneHours) * HOUR + Number(zoneMinutes) * MINUTE);
  return { time: time + Number(fraction.padEnd(3, '0').slice(0, 3)) - zone, wholeDay: date[6] === undefined };
}

export function parseWindow(from: string | undefined, to: string | undefined): Window {
  const window: Window = {};
  if (from !== undefined) window.from = parseMoment('--from', from).time;
  if (to !== undefined) {
    const { time, wholeDay } = parseMoment('--to', to);
    window.to = wholeDay ? time + DAY : time;
  }
  if ((window.from ?? -Infinity) >= (window.to ?? Infinity)) {
    throw new UsageError(`--from ${from} is not before --to ${to}, so the window is empty. Swap or correct them.`);
  }
  return window;
}

export function describeWindow({ from, to }: Window): string {
  if (from === undefined && to === undefined) return 'all time';
  return [from !== undefined && `from ${iso(from)}`, to !== undefined && `until ${iso(to)} (not included)`]
    .filter(Boolean)
    .join(' ');
}

/** Sorted days as short runs: `2024-04-01 to 2024-04-03, 2024-05-09`. */
export function describeDays(days: readonly string[], mostRuns = 12): string {
  const runs: [string, string][] = [];
  for (const day of days) {
    const last = runs.at(-1);
    if (last && day !== UNDATED && addDays(last[1], 1) === day) last[1] = day;
    else runs.push([day, day]);
  }
  const shown = runs.slice(0, mostRuns).map(([first, last]) => (first === last ? first : `${first} to ${last}`));
  return shown.join(', ') + (runs.length > mostRuns ? `, and more up to ${days.at(-1)}` : '');
}

/** To the minute, or to the second where it has one: `2024-04-01 10:15`. */
export const shortTime = (time: number | string): string =>
  (typeof time === 'number' ? iso(time) : time).replace('T', ' ').replace(/(:00)?\.\d+Z$/, '');

/** A failure is that of an object, or of a whole day. */
export const isDay = (name: string): boolean => name === UNDATED || /^\d{4}-\d\d-\d\d$/.test(name);

/** For an answer about the table, which need not hold all time. */
export const describeSelection = (window: Window): string =>
  window.from === undefined && window.to === undefined ? 'the whole table' : describeWindow(window);
