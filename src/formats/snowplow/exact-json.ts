import { randomUUID } from 'node:crypto';

/** Prefixes a number's digits while they are held in a string. It is random, so no input can contain it. */
const MARK = randomUUID();
const MARKED = new RegExp(`"${MARK}([^"]*)"`, 'g');

/** Lets `jsonText` skip the search for `MARK` when none was written. */
let marksWritten = 0;

/** A number whose text would change in a round trip through a double: `10.10`, `1e3`, or an integer past 2^53. */
class Exact {
  constructor(readonly digits: string) {}

  toJSON(): string {
    marksWritten++;
    return MARK + this.digits;
  }
}

export type Json = null | boolean | number | string | Exact | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };

const DOUBTFUL_NUMBER = /(?:^|[:,[])\s*(-?(?:\d+[.eE][-+\d.eE]*|\d{16,})|-0)(?=\s*(?:[,\]}]|$))/g;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[-+\d.eE]*/g;

export const numberOf = (digits: string): number | Exact =>
  String(Number(digits)) === digits ? Number(digits) : new Exact(digits);

/** Whether the text may hold a number that needs `Exact`. It looks inside strings too, so it has false positives. */
function mayNeedDigits(text: string): boolean {
  DOUBTFUL_NUMBER.lastIndex = 0;
  for (let match = DOUBTFUL_NUMBER.exec(text); match; match = DOUBTFUL_NUMBER.exec(text)) {
    if (String(Number(match[1])) !== match[1]) return true;
  }
  return false;
}

/** Throws a SyntaxError as JSON.parse does. */
export function parseJson(text: string): Json {
  const plain = JSON.parse(text);
  if (!mayNeedDigits(text)) return plain;
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    token[0] === '"' || !(numberOf(token) instanceof Exact) ? token : `"${MARK}${token}"`,
  );
  if (marked.length === text.length) return plain;
  return JSON.parse(marked, (_, value) =>
    typeof value === 'string' && value.startsWith(MARK) ? new Exact(value.slice(MARK.length)) : value,
  );
}

/** Compact JSON. */
export function jsonText(value: Json): string {
  const before = marksWritten;
  const text = JSON.stringify(value);
  return marksWritten > before ? text.replace(MARKED, '$1') : text;
}

export const isNumber = (value: Json | undefined): value is number | Exact =>
  typeof value === 'number' || value instanceof Exact;
export const isObject = (value: Json | undefined): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Exact);

export const memberOf = (value: Json | undefined, key: string): Json | undefined =>
  isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined;

export function kindOf(value: Json): string {
  return value === null ? 'null' : isNumber(value) ? 'number' : Array.isArray(value) ? 'array' : typeof value;
}

/** Past this, arithmetic on a number's digits could take any amount of memory. */
const LARGEST_EXPONENT = 1000;

/** The number as `units` times ten to the power of `-scale`. Undefined where its exponent is absurd. */
function decimalOf(value: number | Exact): { units: bigint; scale: number } | undefined {
  const [, whole = '', fraction = '', exponent = 0] =
    /^(-?\d+)(?:\.(\d+))?(?:e([-+]?\d+))?$/i.exec(jsonText(value)) ?? [];
  if (Math.abs(Number(exponent)) > LARGEST_EXPONENT) return undefined;
  const scale = fraction.length - Number(exponent);
  return { units: BigInt(whole + fraction) * 10n ** BigInt(Math.max(0, -scale)), scale: Math.max(0, scale) };
}

function aligned(a: number | Exact, b: number | Exact) {
  const [left, right] = [decimalOf(a), decimalOf(b)];
  if (!left || !right) return undefined;
  const scale = Math.max(left.scale, right.scale);
  return {
    scale,
    left: left.units * 10n ** BigInt(scale - left.scale),
    right: right.units * 10n ** BigInt(scale - right.scale),
  };
}

export function exactSum(a: number | Exact, b: number | Exact): number | Exact | undefined {
  const both = aligned(a, b);
  if (!both) return undefined;
  const total = both.left + both.right;
  const digits = String(total < 0n ? -total : total).padStart(both.scale + 1, '0');
  const point = digits.length - both.scale;
  return numberOf(
    `${total < 0n ? '-' : ''}${digits.slice(0, point)}${both.scale > 0 ? '.' : ''}${digits.slice(point)}`,
  );
}

/** Numbers are equal by value, so `1.0` equals `1`. */
export function sameJson(a: Json, b: Json | undefined): boolean {
  if (isNumber(a) && isNumber(b)) {
    const both = aligned(a, b);
    return both ? both.left === both.right : jsonText(a) === jsonText(b);
  }
  if (Array.isArray(a))
    return Array.isArray(b) && a.length === b.length && a.every((item, index) => sameJson(item, b[index]));
  if (!isObject(a) || !isObject(b)) return a === b;
  return (
    Object.keys(a).length === Object.keys(b).length &&
    Object.entries(a).every(([key, item]) => sameJson(item, memberOf(b, key)))
  );
}
