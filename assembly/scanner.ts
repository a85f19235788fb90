// AssemblyScript. The JSON scanner's fast path: it scans valid records and stops at anything else, which
// src/codecs/json/plain-kernel.ts then diagnoses. Both write spans in the layout of src/codecs/json/kernel.ts.

export { findCells, gatherBytes, gatherIntegers, gatherShapes } from './gather';

import { FIELD_BYTES, RECORD_BYTES } from './gather';

const QUOTE: u32 = 0x22;
const COMMA: u32 = 0x2c;
const OPEN_OBJECT: u32 = 0x7b;
const OPEN_ARRAY: u32 = 0x5b;
const BACKSLASH: u32 = 0x5c;
/** Open containers are a stack of bits in one word: 1 for an object. Deeper records are left to the plain kernel. */
const DEEPEST: u32 = 63;

/** The bytes of spans that the last scan wrote, and the bytes of white space and commas that it skipped. */
let filled: usize = 0;
let spaces: u32 = 0;

export function spanBytes(): usize {
  return filled;
}

export function spaceBytes(): u32 {
  return spaces;
}

// Each skip returns the address after its token, or 0 where the token is not valid.

function byteAt(at: usize): u32 {
  return load<u8>(at);
}

function isSpace(byte: u32): bool {
  return byte <= 0x20 && (byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09);
}

function skipSpace(at: usize): usize {
  while (inline.always(isSpace(byteAt(at)))) at++;
  return at;
}

/** Finds the next quote, backslash or control byte, sixteen bytes at a time. */
function skipPlainText(at: usize): usize {
  while (true) {
    const bytes = v128.load(at);
    // Flipping one bit moves the quote next to the control bytes, so one comparison finds both.
    const quoteOrControl = i8x16.le_u(v128.xor(bytes, i8x16.splat(2)), i8x16.splat(0x20));
    const found = i8x16.bitmask(v128.or(quoteOrControl, i8x16.eq(bytes, i8x16.splat(0x5c))));
    if (found) return at + ctz(found);
    at += 16;
  }
}

function skipRestOfString(at: usize): usize {
  while (byteAt(at) === BACKSLASH) {
    const mark = byteAt(++at);
    if (mark === 0x75) {
      for (let digits = 0; digits < 4; digits++) {
        const digit = byteAt(++at);
        if (digit - 0x30 > 9 && (digit | 0x20) - 0x61 > 5) return 0;
      }
    } else if (mark !== QUOTE && mark !== BACKSLASH && mark !== 0x2f) {
      if (mark !== 0x62 && mark !== 0x66 && mark !== 0x6e && mark !== 0x72 && mark !== 0x74) return 0;
    }
    at = skipPlainText(at + 1);
  }
  return byteAt(at) === QUOTE ? at + 1 : 0;
}

function skipDigits(at: usize): usize {
  const start = at;
  while (true) {
    const others = i8x16.bitmask(i8x16.gt_u(i8x16.sub(v128.load(at), i8x16.splat(0x30)), i8x16.splat(9)));
    if (others) {
      at += ctz(others);
      return at === start ? 0 : at;
    }
    at += 16;
  }
}

function skipNumber(at: usize): usize {
  if (byteAt(at) === 0x2d) at++;
  at = byteAt(at) === 0x30 ? at + 1 : inline.always(skipDigits(at));
  if (at && byteAt(at) === 0x2e) at = inline.always(skipDigits(at + 1));
  if (!at || (byteAt(at) | 0x20) !== 0x65) return at;
  return skipDigits(byteAt(at + 1) === 0x2b || byteAt(at + 1) === 0x2d ? at + 2 : at + 1);
}

function skipLiteral(at: usize): usize {
  const word = load<u32>(at);
  if (word === 0x65757274 || word === 0x6c6c756e) return at + 4;
  return word === 0x736c6166 && byteAt(at + 4) === 0x65 ? at + 5 : 0;
}

function scanRecord(base: usize, start: usize, spans: usize, room: usize, maxDepth: u32): usize {
  const header = spans + filled;
  let field = header + RECORD_BYTES;
  let at = start;
  let depth: u32 = 0;
  let open: u64 = 0;
  while (true) {
    if (open & 1) {
      if (byteAt(at) !== QUOTE) return 0;
      const keyStart = at + 1;
      at = inline.always(skipPlainText(keyStart));
      let keyEnd = at;
      if (load<u16>(at) === 0x3a22) at += 2;
      else {
        at = skipRestOfString(at);
        if (!at) return 0;
        keyEnd = at - 1;
        at = skipSpace(at);
        if (byteAt(at++) !== 0x3a) return 0;
      }
      if (byteAt(at) <= 0x20) at = skipSpace(at);
      if (depth === 1) {
        if (field + FIELD_BYTES + RECORD_BYTES > spans + room) return 0;
        store<u32>(field, keyStart - base);
        store<u32>(field, keyEnd - base, 4);
        store<u32>(field, at - base, 8);
        store<u32>(field, 0, 16);
      }
    }

    const first = byteAt(at);
    if (first === QUOTE) {
      at = inline.always(skipPlainText(at + 1));
      if (byteAt(at) === QUOTE) at++;
      else {
        at = skipRestOfString(at);
        if (depth === 1) store<u32>(field, 1, 16);
      }
    } else if (first === OPEN_OBJECT || first === OPEN_ARRAY) {
      if (depth >= maxDepth) return 0;
      if (byteAt(++at) <= 0x20) at = skipSpace(at);
      if (byteAt(at) !== first + 2) {
        depth++;
        open = (open << 1) | u64(first === OPEN_OBJECT);
        continue;
      }
      at++;
    } else at = first <= 0x39 ? inline.always(skipNumber(at)) : inline.always(skipLiteral(at));
    if (!at) return 0;

    while (true) {
      if (depth === 1) {
        store<u32>(field, at - base, 12);
        field += FIELD_BYTES;
      } else if (depth === 0) {
        filled = field - spans;
        store<u32>(header, start - base);
        store<u32>(header, at - base, 4);
        store<u32>(header, filled / 4, 8);
        return at;
      }
      if (byteAt(at) <= 0x20) at = skipSpace(at);
      if (byteAt(at) === COMMA) break;
      if (byteAt(at++) !== (open & 1 ? OPEN_OBJECT : OPEN_ARRAY) + 2) return 0;
      depth--;
      open >>= 1;
    }
    if (byteAt(++at) <= 0x20) at = skipSpace(at);
  }
}

/**
 * Scans records from index `start` of the bytes at `base`, which end in a zero byte with 16 readable bytes after it.
 * Returns the index after the last record taken.
 */
export function scan(base: usize, start: usize, spans: usize, room: usize, maxDepth: u32, maxRecords: u32): usize {
  let next = base + start;
  filled = 0;
  spaces = 0;
  for (let records: u32 = 0; records < maxRecords && filled + RECORD_BYTES <= room; records++) {
    let at = next;
    while (byteAt(at) === COMMA || isSpace(byteAt(at))) at++;
    const end = byteAt(at) === OPEN_OBJECT ? scanRecord(base, at, spans, room, min(maxDepth, DEEPEST)) : 0;
    if (!end) break;
    spaces += u32(at - next);
    next = end;
  }
  return next - base;
}
