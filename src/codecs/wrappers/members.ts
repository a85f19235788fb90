import { FIELD_SLOTS, KEY_END, KEY_START, RECORD_NEXT, RECORD_SLOTS, VALUE_END, VALUE_START } from '../json/kernel.js';
import { OPEN_ARRAY, OPEN_OBJECT, QUOTE } from '../json/syntax.js';
import { endOfString, endOfValue, itemsOf, skipSpace, startOfNext, startOfValue } from '../json/walk.js';

interface Member {
  key: string;
  start: number;
  valueStart: number;
  end: number;
}

/** The members of a valid JSON object. Of a repeated key, the last counts. */
export class Members {
  private readonly all: Member[] = [];

  private constructor(private readonly bytes: Buffer) {}

  static ofRecord(bytes: Buffer, spans: Int32Array, record: number): Members {
    const members = new Members(bytes);
    for (let field = record + RECORD_SLOTS; field < (spans[record + RECORD_NEXT] as number); field += FIELD_SLOTS) {
      const at = (slot: number) => spans[field + slot] as number;
      members.add(at(KEY_START) - 1, at(KEY_END) + 1, at(VALUE_START), at(VALUE_END));
    }
    return members;
  }

  /** A value that is not an object has no members. */
  static of(value: Buffer = Buffer.alloc(0)): Members {
    const members = new Members(value);
    if (value[0] !== OPEN_OBJECT) return members;
    for (let at = skipSpace(value, 1); value[at] === QUOTE; ) {
      const keyEnd = endOfString(value, at);
      const valueStart = startOfValue(value, keyEnd);
      const end = endOfValue(value, valueStart);
      members.add(at, keyEnd, valueStart, end);
      at = startOfNext(value, end);
    }
    return members;
  }

  has(key: string): boolean {
    return this.find(key) !== undefined;
  }

  /** The member's value, as the original JSON text. */
  value(key: string): Buffer | undefined {
    const member = this.find(key);
    return member && this.bytes.subarray(member.valueStart, member.end);
  }

  isText(key: string): boolean {
    return this.value(key)?.[0] === QUOTE;
  }

  text(key: string): string | undefined {
    const value = this.value(key);
    return value?.[0] === QUOTE ? JSON.parse(value.toString()) : undefined;
  }

  items(key: string): Buffer[] | undefined {
    const value = this.value(key);
    return value?.[0] === OPEN_ARRAY ? itemsOf(value) : undefined;
  }

  /** The original text of every member except `key`, each preceded by a comma. */
  without(key: string): string {
    const left = this.find(key);
    let text = '';
    for (const member of this.all)
      if (member !== left) text += `,${this.bytes.toString('utf8', member.start, member.end)}`;
    return text;
  }

  private find(key: string): Member | undefined {
    return this.all.findLast((member) => member.key === key);
  }

  /** AWS escapes no key of a wrapper, so keys are compared as written. */
  private add(start: number, keyEnd: number, valueStart: number, end: number): void {
    this.all.push({ key: this.bytes.toString('latin1', start + 1, keyEnd - 1), start, valueStart, end });
  }
}
