// Lists of objects inside an object, which may be cut short.

import { CLOSE_ARRAY, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './syntax.js';
import { endOfString, endOfValue, skipSpace, startOfNext, startOfValue } from './walk.js';

export interface List {
  path: string[];
  /** The place of its opening bracket. */
  start: number;
  isEmpty: boolean;
  /** Its first item, where that is a whole object. */
  first?: Buffer;
}

/** Which list of an object holds the records, where the object is not one itself. */
export interface ListChooser {
  /** A quick test of a whole object. `isItem` says that it is an item of such a list; `envelope` is a wrapping's. */
  mayHold(bytes: Buffer, spans: Int32Array, record: number, isItem: boolean, envelope?: Buffer): boolean;
  /** `object` is valid JSON as far as it goes. One that `isDamaged` may be an event whose own fields came later. */
  choose(object: Buffer, isDamaged: boolean): List | undefined;
}

/** Each member's key and the start of its value. */
export function* membersOf(bytes: Buffer, objectStart = 0): Generator<[string, number]> {
  for (let at = skipSpace(bytes, objectStart + 1); bytes[at] === QUOTE; ) {
    const keyEnd = endOfString(bytes, at);
    const start = startOfValue(bytes, keyEnd);
    if (start >= bytes.length) return;
    yield [JSON.parse(bytes.toString('utf8', at, keyEnd)), start];
    at = startOfNext(bytes, endOfValue(bytes, start));
  }
}

/** The lists that lie at most `depth` keys down. */
export function listsIn(bytes: Buffer, depth: number, objectStart = 0, above: string[] = []): List[] {
  return [...membersOf(bytes, objectStart)].flatMap(([key, start]): List[] => {
    const path = [...above, key];
    if (bytes[start] === OPEN_OBJECT && depth > 1) return listsIn(bytes, depth - 1, start, path);
    if (bytes[start] !== OPEN_ARRAY) return [];
    const item = skipSpace(bytes, start + 1);
    const end = bytes[item] === OPEN_OBJECT ? endOfValue(bytes, item) : Infinity;
    const first = end < bytes.length ? bytes.subarray(item, end) : undefined;
    return [{ path, start, isEmpty: bytes[item] === CLOSE_ARRAY, first }];
  });
}
