import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  isSpace,
  LINE_FEED,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from './syntax.js';

/** The position an object would have inside the damaged text before it. `free`: it cannot be part of that text. */
export type Place = 'free' | 'member' | 'element';

const REMEMBERED_DEPTH = 1024;

/** Follows the strings and brackets of damaged text: exactly as far as it is valid JSON, and as a guess after that. */
export class DamageOutline {
  /** The text holds `":`, so it is part of a record, and not a stray line. */
  hasKey = false;
  private readonly brackets = new Uint8Array(REMEMBERED_DEPTH);
  private depth = 0;
  private inString = false;
  private escaped = false;
  /** The last two bytes that are not white space. */
  private last = 0;
  private beforeLast = 0;

  reset(): void {
    this.hasKey = this.inString = this.escaped = false;
    this.depth = this.last = this.beforeLast = 0;
  }

  /** `trusted`: the text so far is valid JSON. */
  add(byte: number, trusted: boolean): void {
    const opens = byte === OPEN_OBJECT || byte === OPEN_ARRAY;
    // A lost quote swaps what is inside and outside strings. A line feed, or a bracket after `":`, is taken as outside.
    if (!trusted && (byte === LINE_FEED || (opens && this.afterKey))) this.inString = this.escaped = false;

    if (this.escaped) this.escaped = false;
    else if (byte === QUOTE) this.inString = !this.inString;
    else if (this.inString) this.escaped = byte === BACKSLASH;
    else if (opens) this.brackets[this.depth++ % REMEMBERED_DEPTH] = byte;
    else if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && this.depth > 0) this.depth--;

    if (isSpace(byte)) return;
    this.beforeLast = this.last;
    this.last = byte;
    this.hasKey ||= this.afterKey;
  }

  /** Records that one or more complete objects were skipped. */
  addObjects(): void {
    this.inString = this.escaped = false;
    this.last = this.beforeLast = CLOSE_OBJECT;
  }

  placeOfNext(trusted: boolean): Place {
    if (!this.hasKey || (trusted && this.inString)) return 'free';
    if (this.afterKey) return 'member';
    return this.inArray && (this.last === OPEN_ARRAY || this.last === COMMA) ? 'element' : 'free';
  }

  get inArray(): boolean {
    return this.depth > 0 && this.brackets[(this.depth - 1) % REMEMBERED_DEPTH] === OPEN_ARRAY;
  }

  private get afterKey(): boolean {
    return this.last === COLON && this.beforeLast === QUOTE;
  }
}
