import * as layout from './kernel.js';
import * as syntax from './syntax.js';

// V8 folds a module's own constants into the hot loop, but loads and checks an imported one at each use.
const { RECORD_START, RECORD_END, RECORD_NEXT, RECORD_SLOTS } = layout;
const { KEY_START, KEY_END, VALUE_START, VALUE_END, VALUE_ESCAPED, FIELD_SLOTS } = layout;
const { QUOTE, COMMA, MINUS, COLON, BACKSLASH, OPEN_ARRAY, OPEN_OBJECT, isDigit, isSpace } = syntax;
/** In ASCII, each closing bracket is two past its opening one. */
const TO_CLOSER = 2;
const LOWER_CASE = 0x20;
const WORD = 4;

const TRUE = Buffer.from('true');
const FALSE = Buffer.from('false');
const NULL = Buffer.from('null');
const byteSet = (members: string) =>
  Uint8Array.from({ length: 256 }, (_, byte) => +Buffer.from(members).includes(byte));
const SHORT_ESCAPE = byteSet('"\\/bfnrt');
const HEX_DIGIT = byteSet('0123456789abcdefABCDEF');

// Each skip returns the position after its token, or the complement (~) of the position at which it failed.

function skipSpace(bytes: Buffer, at: number): number {
  while ((bytes[at] as number) <= 0x20 && isSpace(bytes[at] as number)) at++;
  return at;
}

/** Finds the next quote, backslash or control byte, four bytes at a time. */
function skipPlainText(words: DataView, at: number): number {
  for (; ; at += WORD) {
    const word = words.getInt32(at, true);
    const quoteOrControl = ((word ^ 0x02020202) - 0x21212121) | 0;
    const backslash = ((word ^ 0x5c5c5c5c) - 0x01010101) | 0;
    const found = (quoteOrControl | backslash) & ~word & 0x80808080;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
}

/** Goes on from where `skipPlainText` stopped. */
function skipRestOfString(bytes: Buffer, words: DataView, at: number): number {
  while (bytes[at] === BACKSLASH) {
    if (bytes[++at] === 0x75) {
      for (let digits = 0; digits < 4; digits++) if (!HEX_DIGIT[bytes[++at] as number]) return ~at;
    } else if (!SHORT_ESCAPE[bytes[at] as number]) return ~at;
    at = skipPlainText(words, at + 1);
  }
  return bytes[at] === QUOTE ? at + 1 : ~at;
}

function skipDigits(bytes: Buffer, at: number): number {
  if (!isDigit(bytes[at] as number)) return ~at;
  do at++;
  while (isDigit(bytes[at] as number));
  return at;
}

function skipNumber(bytes: Buffer, at: number): number {
  if (bytes[at] === MINUS) at++;
  at = bytes[at] === 0x30 ? at + 1 : skipDigits(bytes, at);
  if (at >= 0 && bytes[at] === 0x2e) at = skipDigits(bytes, at + 1);
  if (at < 0 || ((bytes[at] as number) | LOWER_CASE) !== 0x65) return at;
  return skipDigits(bytes, bytes[at + 1] === 0x2b || bytes[at + 1] === MINUS ? at + 2 : at + 1);
}

function skipLiteral(bytes: Buffer, at: number): number {
  const word = bytes[at] === TRUE[0] ? TRUE : bytes[at] === FALSE[0] ? FALSE : NULL;
  for (let i = 0; i < word.length; i++, at++) if (bytes[at] !== word[i]) return ~at;
  return at;
}

function doubled(old: Int32Array): Int32Array {
  const larger = new Int32Array(2 * old.length);
  larger.set(old);
  return larger;
}

export class PlainKernel implements layout.Kernel {
  private spans: Int32Array = new Int32Array(1024);
  private open: Int32Array = new Int32Array(16);
  private slots = 0;
  private depth = 0;

  allocate(size: number): Buffer {
    return Buffer.allocUnsafeSlow(size + WORD);
  }

  scan(bytes: Buffer, start: number, end: number, maxDepth: number, maxRecords: number): layout.Scan {
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    // A zero byte ends every token, so a zero sentinel at the end spares every loop its bounds check.
    const displaced = bytes[end] as number;
    bytes[end] = 0;
    this.slots = 0;
    this.depth = 0;
    let stop: layout.ScanStop = 'paused';
    let next = start;
    let space = 0;
    let faultAt = -1;
    for (let records = 0; records < maxRecords; records++) {
      for (; bytes[next] === COMMA || isSpace(bytes[next] as number); next++) space++;
      if (bytes[next] !== OPEN_OBJECT) break;
      const after = this.scanRecord(bytes, words, next, maxDepth);
      if (after < 0) {
        faultAt = ~after;
        stop = this.depth > maxDepth ? 'deep' : faultAt === end ? 'cut' : 'invalid';
        break;
      }
      next = after;
    }
    bytes[end] = displaced;
    return {
      stop,
      spans: this.spans,
      slots: this.slots,
      next,
      space,
      faultAt,
      open: this.open.subarray(0, this.depth),
    };
  }

  /** Each turn of the loop takes one member: its key if it has one, its value, and the brackets that close after it. */
  private scanRecord(bytes: Buffer, words: DataView, start: number, maxDepth: number): number {
    let { spans, open } = this;
    let field = this.slots + RECORD_SLOTS;
    let at = start;
    let depth = 0;
    let container = OPEN_ARRAY;
    if (field > spans.length) spans = this.spans = doubled(spans);

    for (;;) {
      if (container === OPEN_OBJECT) {
        if (bytes[at] !== QUOTE) return this.fail(at, depth);
        const keyStart = at + 1;
        at = skipPlainText(words, keyStart);
        at = bytes[at] === QUOTE ? at + 1 : skipRestOfString(bytes, words, at);
        if (at < 0) return this.fail(~at, depth);
        const keyEnd = at - 1;
        if (bytes[at] !== COLON) {
          at = skipSpace(bytes, at);
          if (bytes[at] !== COLON) return this.fail(at, depth);
        }
        at = skipSpace(bytes, at + 1);
        if (depth === 1) {
          if (field + FIELD_SLOTS > spans.length) spans = this.spans = doubled(spans);
          spans[field + KEY_START] = keyStart;
          spans[field + KEY_END] = keyEnd;
          spans[field + VALUE_START] = at;
          spans[field + VALUE_ESCAPED] = 0;
        }
      }

      const first = bytes[at] as number;
      if (first === QUOTE) {
        at = skipPlainText(words, at + 1);
        if (bytes[at] === QUOTE) at++;
        else {
          at = skipRestOfString(bytes, words, at);
          if (depth === 1) spans[field + VALUE_ESCAPED] = 1;
        }
      } else if (first === OPEN_OBJECT || first === OPEN_ARRAY) {
        if (depth === open.length) open = this.open = doubled(open);
        open[depth++] = at;
        if (depth > maxDepth) return this.fail(at, depth);
        at = skipSpace(bytes, at + 1);
        if (bytes[at] !== first + TO_CLOSER) {
          container = first;
          continue;
        }
        at++;
        depth--;
      } else at = first <= 0x39 ? skipNumber(bytes, at) : skipLiteral(bytes, at);
      if (at < 0) return this.fail(~at, depth);

      for (;;) {
        if (depth === 1) {
          spans[field + VALUE_END] = at;
          field += FIELD_SLOTS;
        } else if (depth === 0) {
          spans[this.slots + RECORD_START] = start;
          spans[this.slots + RECORD_END] = at;
          spans[this.slots + RECORD_NEXT] = field;
          this.slots = field;
          return at;
        }
        if (bytes[at] === COMMA) break;
        at = skipSpace(bytes, at);
        if (bytes[at] === COMMA) break;
        if (bytes[at] !== container + TO_CLOSER) return this.fail(at, depth);
        at++;
        if (--depth > 0) container = bytes[open[depth - 1] as number] as number;
      }
      at = skipSpace(bytes, at + 1);
    }
  }

  private fail(at: number, depth: number): number {
    this.depth = depth;
    return ~at;
  }
}
