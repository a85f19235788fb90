import type { DuckDBValue } from '@duckdb/node-api';
import type { DuckDB } from './database.js';

/** A decimal number, as its digits. */
export class Decimal {
  constructor(readonly digits: string) {}

  /** Exact. `Number(decimal)` goes through this too, and may round. */
  toString(): string {
    return this.digits;
  }

  toJSON(): string {
    return this.digits;
  }
}

/** A value of a result. Times, dates and blobs are already text; a struct or a map is a Map. */
export type Cell = null | boolean | number | bigint | string | Decimal | Cell[] | Map<string, Cell>;

/** Up to here, a double holds a time's microseconds and their thousandth apart. */
const EXACT_MILLIS = 2 ** 42;
const SECONDS_A_DAY = 86_400n;
/** The calendar repeats every 400 years. */
const DAYS_A_CYCLE = 146_097;

/** The rows of a table come a day at a time. */
let lastDate = { days: Number.NaN, text: '' };

/** `keyText` turns a map's key into text. */
export function toCell(duckdb: DuckDB, value: DuckDBValue, keyText: (key: Cell) => string): Cell {
  if (typeof value !== 'object' || value === null) return value;
  const convert = (inner: DuckDBValue) => toCell(duckdb, inner, keyText);
  if ('isFinite' in value && !value.isFinite) return infinity(value);
  if (value instanceof duckdb.DuckDBTimestampTZValue || value instanceof duckdb.DuckDBTimestampValue) {
    const millis = Number(value.micros) / 1000;
    // Several times as fast, for the whole milliseconds that the tables hold.
    if (Number.isInteger(millis) && Math.abs(millis) < EXACT_MILLIS) return new Date(millis).toISOString();
    return isoTimestamp(value.micros * 1000n);
  }
  if (value instanceof duckdb.DuckDBTimestampSecondsValue) return isoTimestamp(value.seconds * 1_000_000_000n);
  if (value instanceof duckdb.DuckDBTimestampMillisecondsValue) return isoTimestamp(value.millis * 1_000_000n);
  if (value instanceof duckdb.DuckDBTimestampNanosecondsValue) return isoTimestamp(value.nanos);
  if (value instanceof duckdb.DuckDBTimestampTZNanosecondsValue) return isoTimestamp(value.nanos);
  if (value instanceof duckdb.DuckDBDateValue) {
    if (lastDate.days !== value.days) lastDate = { days: value.days, text: isoDate(value.days) };
    return lastDate.text;
  }
  if (value instanceof duckdb.DuckDBDecimalValue) return new Decimal(value.toString().replace(/^(-?)\./, '$10.'));
  if (value instanceof duckdb.DuckDBBlobValue) return Buffer.from(value.bytes).toString('base64');
  if (value instanceof duckdb.DuckDBUnionValue || value instanceof duckdb.DuckDBVariantValue) {
    return convert(value.value);
  }
  if (value instanceof duckdb.DuckDBMapValue) {
    return new Map(value.entries.map((entry) => [keyText(convert(entry.key)), convert(entry.value)]));
  }
  if (value instanceof duckdb.DuckDBStructValue) {
    return new Map(Object.entries(value.entries).map(([key, inner]) => [key, convert(inner)]));
  }
  return 'items' in value ? value.items.map(convert) : value.toString();
}

/** Every date and timestamp class holds one number, whose sign tells the two infinities apart. */
function infinity(value: object): string {
  return Object.values(value)[0] < 0 ? '-infinity' : 'infinity';
}

/** DuckDB's years reach further than those of a Date. */
function isoDate(days: number): string {
  const cycles = Math.floor(days / DAYS_A_CYCLE);
  const date = new Date((days - cycles * DAYS_A_CYCLE) * 86_400_000);
  const year = date.getUTCFullYear() + 400 * cycles;
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  return sign + String(Math.abs(year)).padStart(sign ? 6 : 4, '0') + date.toISOString().slice(4, 10);
}

/** With three decimals, or six or nine where the value needs them. */
function isoTimestamp(nanos: bigint): string {
  const nanosADay = SECONDS_A_DAY * 1_000_000_000n;
  const ofDay = ((nanos % nanosADay) + nanosADay) % nanosADay;
  const clock = new Date(Number(ofDay / 1_000_000n)).toISOString().slice(10, -1);
  const finer = String(ofDay % 1_000_000n).padStart(6, '0');
  return `${isoDate(Number((nanos - ofDay) / nanosADay))}${clock}${finer.replace(/(000)+$/, '')}Z`;
}
