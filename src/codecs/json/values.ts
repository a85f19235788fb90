import { isDigit, MINUS, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './syntax.js';

export type ValueKind = 'string' | 'number' | 'boolean' | 'null' | 'object' | 'array';

const LONE_SURROGATE = /\p{Surrogate}/u;
const DECIMAL = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
const SAFE_DIGITS = 15;
const INT64_DIGITS = 19;

/** The kind of the valid JSON value that starts with this byte. */
export function kindOf(first: number): ValueKind {
  if (first === QUOTE) return 'string';
  if (first === MINUS || isDigit(first)) return 'number';
  if (first === OPEN_OBJECT) return 'object';
  if (first === OPEN_ARRAY) return 'array';
  return first === 0x6e ? 'null' : 'boolean';
}

/** The text of a valid JSON string, given with its quotes. Undefined where UTF-8 cannot hold it. */
export function unescaped(bytes: Buffer, start: number, end: number): string | undefined {
  const text: string = JSON.parse(bytes.toString('utf8', start, end));
  return LONE_SURROGATE.test(text) ? undefined : text;
}

/** Reads a short run of plain digits without making a string. NaN for anything else. */
export function smallInteger(bytes: Buffer, start: number, end: number): number {
  if (end - start > SAFE_DIGITS) return Number.NaN;
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = (bytes[at] as number) - 0x30;
    if (digit < 0 || digit > 9) return Number.NaN;
    value = 10 * value + digit;
  }
  return value;
}

/** The 64-bit integer that a decimal such as `12`, `12.0` or `1.2e1` is exactly equal to, if there is one. */
export function exactInt64(text: string): bigint | undefined {
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const digits = `${whole}${fraction}`.replace(/^0+/, '');
  if (digits === '') return 0n;
  const length = digits.length - fraction.length + Number(exponent);
  if (length < 1 || length > INT64_DIGITS || /[1-9]/.test(digits.slice(length))) return undefined;
  const value = BigInt(`${sign}${digits.slice(0, length).padEnd(length, '0')}`);
  return BigInt.asIntN(64, value) === value ? value : undefined;
}
