import { viewOf } from '../../model/spans.js';
import { KEY_END, KEY_START } from './kernel.js';
import { BACKSLASH } from './syntax.js';
import { unescaped } from './values.js';

export const UNKNOWN_KEY = -1;
/** The most bytes that one escaped character takes, such as `\u0061` for `a`. */
const LONGEST_ESCAPE = 6;

/** Finds a field's key in a fixed list of names, making no string unless the key has an escape. */
export class KeyTable {
  private readonly keys: Uint8Array[];
  /** Each key as 32-bit words, the last of which may overlap the one before. Empty for a key under four bytes. */
  private readonly words: Int32Array[];
  private bytes: Uint8Array = new Uint8Array(0);
  private view = viewOf(this.bytes);
  private readonly longest: number;

  constructor(private readonly names: readonly string[]) {
    this.keys = names.map((name) => Buffer.from(name));
    this.words = this.keys.map((key) =>
      Int32Array.from({ length: key.length < 4 ? 0 : Math.ceil(key.length / 4) }, (_, word) =>
        viewOf(key).getInt32(Math.min(4 * word, key.length - 4), true),
      ),
    );
    this.longest = LONGEST_ESCAPE * Math.max(...names.map((name) => name.length));
  }

  /** `likely` is the index to try first: records of one source keep their keys in one order. */
  indexOf(bytes: Buffer, spans: Int32Array, field: number, likely: number): number {
    const start = spans[field + KEY_START] as number;
    const end = spans[field + KEY_END] as number;
    const { keys } = this;
    for (let tried = 0, index = likely; tried < keys.length; tried++, index++) {
      if (index >= keys.length) index = 0;
      if ((keys[index] as Uint8Array).length === end - start && this.isAt(index, bytes, start, end)) return index;
    }
    if (end - start > this.longest) return UNKNOWN_KEY;
    for (let at = start; at < end; at++) {
      if (bytes[at] === BACKSLASH) return this.names.indexOf(unescaped(bytes, start - 1, end + 1) ?? '');
    }
    return UNKNOWN_KEY;
  }

  private isAt(index: number, bytes: Uint8Array, start: number, end: number): boolean {
    const words = this.words[index] as Int32Array;
    if (words.length === 0) {
      const key = this.keys[index] as Uint8Array;
      for (let at = start; at < end; at++) if (bytes[at] !== key[at - start]) return false;
      return true;
    }
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    for (let word = 0; word < words.length; word++) {
      if (this.view.getInt32(Math.min(start + 4 * word, end - 4), true) !== words[word]) return false;
    }
    return true;
  }
}
