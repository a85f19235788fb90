import * as layout from '../../codecs/json/kernel.js';
import type { Path } from '../../codecs/json/path.js';
import { SimdKernel } from '../../codecs/json/simd-kernel.js';
import * as syntax from '../../codecs/json/syntax.js';
import { unescaped } from '../../codecs/json/values.js';
import * as walk from '../../codecs/json/walk.js';

// V8 folds a module's own constants into the hot path, but loads and checks an imported one at each use.
const { FIELD_SLOTS, KEY_END, KEY_START, RECORD_NEXT, RECORD_SLOTS, VALUE_END, VALUE_ESCAPED, VALUE_START } = layout;
const { BACKSLASH, CLOSE_ARRAY, OPEN_ARRAY, OPEN_OBJECT, QUOTE } = syntax;
const { endOfString, endOfValue, skipSpace, startOfNext, startOfValue } = walk;

const DOLLAR = 0x24;
const MONGO_TYPE = /^\$(?:oid|uuid|date|number(?:Int|Long|Double|Decimal))$/;

function isKey(key: Buffer, bytes: Buffer, start: number, end: number): boolean {
  if (end - start < key.length) return false;
  let at = 0;
  while (at < key.length && key[at] === bytes[start + at] && key[at] !== BACKSLASH) at++;
  if (at === end - start) return true;
  // The bytes before a key's first escape compare directly, so it is decoded only if the mismatch is at a backslash.
  return bytes[start + at] === BACKSLASH && unescaped(bytes, start - 1, end + 1) === key.toString();
}

/** Finds the value at one path, and holds its span until the next search. Of a repeated key, the last counts. */
export class FieldFinder {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  /** False where the value is certainly not a string with a backslash in it. */
  mayBeEscaped = false;
  /** The value stood in `{"$date": …}`, where a number is always milliseconds. */
  isMongoDate = false;
  private readonly steps: (Buffer | number)[];

  /** With `opensTypes`, it finds the value inside MongoDB's extended JSON, such as `{"$oid": …}`. */
  constructor(
    path: Path,
    private readonly opensTypes = false,
  ) {
    this.steps = path.map((step) => (typeof step === 'number' ? step : Buffer.from(step)));
  }

  inRecord(bytes: Buffer, spans: Int32Array, record: number): boolean {
    return this.enterField(this.steps[0] as Buffer, bytes, spans, record) && this.descend(1);
  }

  private enterField(key: Buffer, bytes: Buffer, spans: Int32Array, record: number): boolean {
    for (
      let field = (spans[record + RECORD_NEXT] as number) - FIELD_SLOTS;
      field >= record + RECORD_SLOTS;
      field -= FIELD_SLOTS
    ) {
      if (!isKey(key, bytes, spans[field + KEY_START] as number, spans[field + KEY_END] as number)) continue;
      this.bytes = bytes;
      this.start = spans[field + VALUE_START] as number;
      this.end = spans[field + VALUE_END] as number;
      this.mayBeEscaped = spans[field + VALUE_ESCAPED] === 1;
      return true;
    }
    return false;
  }

  get firstKey(): string {
    return String(this.steps[0]);
  }

  /** Whether the record has the path's first key. It is cheaper than a search. */
  startsIn(bytes: Buffer, spans: Int32Array, record: number): boolean {
    const key = this.steps[0] as Buffer;
    for (let field = record + RECORD_SLOTS; field < (spans[record + RECORD_NEXT] as number); field += FIELD_SLOTS)
      if (isKey(key, bytes, spans[field + KEY_START] as number, spans[field + KEY_END] as number)) return true;
    return false;
  }

  inObject(object: Buffer): boolean {
    this.bytes = object;
    this.start = 0;
    return this.descend(0);
  }

  private descend(from: number): boolean {
    for (let depth = from; depth < this.steps.length; depth++) {
      const step = this.steps[depth] as Buffer | number;
      if (!(typeof step === 'number' ? this.enterItem(step) : this.enterMember(step))) return false;
      this.mayBeEscaped = true;
    }
    this.isMongoDate = false;
    while (this.opensTypes && this.bytes[this.start] === OPEN_OBJECT && this.enterType());
    return true;
  }

  private enterType(): boolean {
    const { bytes } = this;
    const at = skipSpace(bytes, this.start + 1);
    if (bytes[at] !== QUOTE || bytes[at + 1] !== DOLLAR) return false;
    const keyEnd = endOfString(bytes, at);
    const type = bytes.toString('latin1', at + 1, keyEnd - 1);
    const start = startOfValue(bytes, keyEnd);
    const end = endOfValue(bytes, start);
    if (!MONGO_TYPE.test(type) || bytes[startOfNext(bytes, end)] === QUOTE) return false;
    Object.assign(this, { start, end, mayBeEscaped: true });
    this.isMongoDate ||= type === '$date';
    return true;
  }

  private enterMember(key: Buffer): boolean {
    const { bytes } = this;
    if (bytes[this.start] !== OPEN_OBJECT) return false;
    const spans = SimdKernel.membersOf(bytes, this.start);
    if (spans) return this.enterField(key, bytes, spans, 0);
    let found = false;
    for (let at = skipSpace(bytes, this.start + 1); bytes[at] === QUOTE; ) {
      const keyEnd = endOfString(bytes, at);
      const start = startOfValue(bytes, keyEnd);
      const end = endOfValue(bytes, start);
      if (isKey(key, bytes, at + 1, keyEnd - 1)) {
        this.start = start;
        this.end = end;
        found = true;
      }
      at = startOfNext(bytes, end);
    }
    return found;
  }

  private enterItem(index: number): boolean {
    const { bytes } = this;
    if (bytes[this.start] !== OPEN_ARRAY) return false;
    for (let at = skipSpace(bytes, this.start + 1), item = 0; bytes[at] !== CLOSE_ARRAY; item++) {
      this.start = at;
      this.end = endOfValue(bytes, at);
      if (item === index) return true;
      at = startOfNext(bytes, this.end);
    }
    return false;
  }
}
