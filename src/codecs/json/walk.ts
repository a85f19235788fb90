// Steps through JSON that a kernel has already found valid, so nothing here checks its grammar.
import * as syntax from './syntax.js';

const { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE } = syntax;
const SPACE = 0x20;

export function skipSpace(bytes: Uint8Array, at: number): number {
  while ((bytes[at] as number) <= SPACE) at++;
  return at;
}

export function endOfString(bytes: Uint8Array, at: number): number {
  for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++;
  return at + 1;
}

export function endOfValue(bytes: Uint8Array, at: number): number {
  for (let depth = 0; at < bytes.length; ) {
    const byte = bytes[at] as number;
    if (byte === QUOTE) {
      at = endOfString(bytes, at);
      if (depth === 0) return at;
      continue;
    }
    if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      if (depth === 0) return at;
      if (--depth === 0) return at + 1;
    } else if (depth === 0 && (byte === COMMA || byte <= SPACE)) return at;
    at++;
  }
  return at;
}

/** From the end of a value to the start of the next member or item, or to the closing bracket. */
export function startOfNext(bytes: Uint8Array, end: number): number {
  const at = skipSpace(bytes, end);
  return bytes[at] === COMMA ? skipSpace(bytes, at + 1) : at;
}

/** From the end of a key, past the colon. */
export const startOfValue = (bytes: Uint8Array, keyEnd: number) => skipSpace(bytes, skipSpace(bytes, keyEnd) + 1);

/** A member of an object, from its key on, or an item of an array, whose key is empty. */
export interface Child {
  start: number;
  keyEnd: number;
  valueStart: number;
  end: number;
}

export function childrenOf(container: Buffer): Child[] {
  const children: Child[] = [];
  const isObject = container[0] === OPEN_OBJECT;
  for (let start = skipSpace(container, 1); container[start] !== (isObject ? CLOSE_OBJECT : CLOSE_ARRAY); ) {
    const keyEnd = isObject ? endOfString(container, start) : start;
    const valueStart = isObject ? startOfValue(container, keyEnd) : start;
    const end = endOfValue(container, valueStart);
    children.push({ start, keyEnd, valueStart, end });
    start = startOfNext(container, end);
  }
  return children;
}

/** The text of each item of an array, or of each member of an object with its key. */
export const itemsOf = (container: Buffer): Buffer[] =>
  childrenOf(container).map(({ start, end }) => container.subarray(start, end));
