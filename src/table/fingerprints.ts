// A file's fingerprints say that it holds none of some rows, in a sixth of the room of its keys. They are the second word
// of each row's identity, in buckets by the top bits of the first. The buckets' starts come first, then the words.

import { sum } from '../model/counts.js';
import { KEY_WORDS, lacksIdentity } from './keys.js';

const LEAST_BITS = 8;
const ROWS_IN_BUCKET = 16;
/** Looking one row up costs about as much as passing this many fingerprints through the filter. */
const LOOKUP_COST = 6;
/** Copying this many words of the filter in order costs about as much as fetching one at random. */
const FETCH_COST = 128;

const log2 = (count: number) => 32 - Math.clz32(Math.max(1, Math.ceil(count)) - 1);
const bucketBits = (rows: number) => Math.max(LEAST_BITS, log2(rows / ROWS_IN_BUCKET));

export const fingerprintWords = (rows: number) => 2 ** bucketBits(rows) + 1 + rows;

export function fingerprintsOf(parts: readonly Int32Array[]): Int32Array {
  const rows = sum(parts.map(({ length }) => length / KEY_WORDS));
  const [buckets, shift] = [2 ** bucketBits(rows), 32 - bucketBits(rows)];
  const words = new Int32Array(fingerprintWords(rows));
  for (const keys of parts)
    for (let at = 0; at < keys.length; at += KEY_WORDS)
      if (!lacksIdentity(keys, at)) (words[(keys[at] as number) >>> shift] as number)++;
  // Each start is first its bucket's end, and moves back as the bucket is filled.
  for (let bucket = 0, end = buckets + 1; bucket <= buckets; bucket++) words[bucket] = end += words[bucket] as number;
  for (const keys of parts)
    for (let at = 0; at < keys.length; at += KEY_WORDS)
      if (!lacksIdentity(keys, at)) words[--(words[(keys[at] as number) >>> shift] as number)] = keys[at + 1] as number;
  return words;
}

/** Some new rows, to be held against the fingerprints of any number of files. */
export class FingerprintSearch {
  private index?: NewRows;

  constructor(private readonly keys: Int32Array) {}

  /** False only where the file has none of the identities. It takes time by the smaller of the two numbers of rows. */
  mayMatch(fingerprints: Int32Array, rows: number): boolean {
    const bits = bucketBits(rows);
    if ((LOOKUP_COST * this.keys.length) / KEY_WORDS < rows) return this.lookUpIn(fingerprints, 32 - bits);
    this.index ??= new NewRows(this.keys);
    return this.index.meets(fingerprints, bits);
  }

  private lookUpIn(words: Int32Array, shift: number): boolean {
    const { keys } = this;
    for (let at = 0; at < keys.length; at += KEY_WORDS) {
      const bucket = (keys[at] as number) >>> shift;
      const word = keys[at + 1];
      for (let next = words[bucket] as number, end = words[bucket + 1] as number; next < end; next++)
        if (words[next] === word) return true;
    }
    return false;
  }
}

/** Three bits of one word of the filter, by the top of the fingerprint. Its low bits choose that word. */
const marksOf = (word: number) => (1 << (word >>> 17)) | (1 << (word >>> 22)) | (1 << (word >>> 27));

/**
 * A Bloom filter in front of a hash table, whose every use misses the processor's cache. Each stretch of buckets has its
 * own part of the filter, which fits in that cache.
 */
class NewRows {
  /** A part has 2 to the power of this many words. */
  private readonly partBits: number;
  private readonly filter: Int32Array;
  private readonly copyOfPart: Int32Array;
  /** Each holds a row's place in `keys`, plus one. */
  private readonly slots: Int32Array;
  private readonly slotShift: number;

  constructor(private readonly keys: Int32Array) {
    const rows = keys.length / KEY_WORDS;
    this.partBits = Math.min(17, Math.max(0, log2(rows) - LEAST_BITS));
    this.filter = new Int32Array(2 ** (LEAST_BITS + this.partBits));
    this.copyOfPart = new Int32Array(2 ** this.partBits);
    this.slots = new Int32Array(2 ** log2(2 * rows + 2));
    this.slotShift = 32 - log2(this.slots.length);
    const partMask = (1 << this.partBits) - 1;
    for (let at = 0; at < keys.length; at += KEY_WORDS) {
      if (lacksIdentity(keys, at)) continue;
      const [first, word] = [keys[at] as number, keys[at + 1] as number];
      (this.filter[((first >>> (32 - LEAST_BITS)) << this.partBits) | (word & partMask)] as number) |= marksOf(word);
      this.slots[this.slotOf(first, 0, word)] = at + 1;
    }
  }

  meets(words: Int32Array, bits: number): boolean {
    const partMask = (1 << this.partBits) - 1;
    const finerBits = bits - LEAST_BITS;
    for (let part = 0; part < 1 << LEAST_BITS; part++) {
      let bucket = part << finerBits;
      const [start, end] = [words[bucket] as number, words[(part + 1) << finerBits] as number];
      const marks = this.partFor(part, end - start);
      for (let next = start; next < end; next++) {
        const word = words[next] as number;
        if ((marksOf(word) & ~(marks[word & partMask] as number)) !== 0) continue;
        while ((words[bucket + 1] as number) <= next) bucket++;
        if (this.slots[this.slotOf(bucket << (32 - bits), 32 - bits, word)] !== 0) return true;
      }
    }
    return false;
  }

  /** For many lookups it is a copy, since making one brings it into the cache. */
  private partFor(part: number, lookups: number): Int32Array {
    const marks = this.filter.subarray(part << this.partBits, (part + 1) << this.partBits);
    if (FETCH_COST * lookups < marks.length) return marks;
    this.copyOfPart.set(marks);
    return this.copyOfPart;
  }

  /** The slot of a row whose first word is `first` but for its `unknown` lowest bits, or else a free one. */
  private slotOf(first: number, unknown: number, word: number): number {
    const { slots, keys } = this;
    for (let slot = word >>> this.slotShift; ; slot = (slot + 1) & (slots.length - 1)) {
      const at = (slots[slot] as number) - 1;
      if (at < 0 || (keys[at + 1] === word && ((keys[at] as number) ^ first) >>> unknown === 0)) return slot;
    }
  }
}
