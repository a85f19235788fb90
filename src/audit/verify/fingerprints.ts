import type { Format } from '../../formats/format.js';
import type { Table } from '../../ledger/entry.js';
import type { Batch, Int64Column } from '../../model/columns.js';
import { joinKeys, KEY_WORDS, keysOf, keysOfRows, lacksIdentity } from '../../table/keys.js';
import { columnsOf } from '../../table/schema.js';

/** Hashes that stand in for rows, so that a day of them fits in memory. */
export interface Fingerprints {
  /** Of an event's own columns, as for dedupe, or of a reject's bytes and reason. */
  keys: Int32Array;
  /** Of the columns that the pipeline adds, and of `_extra` with its wrappers. */
  stamps: Int32Array;
  offsets: Float64Array;
}

/** `batch` has all the table's columns. A reject's `detail` is left out, since a release may word it otherwise. */
export function fingerprintsOf(format: Format, table: Table, { rows, columns }: Batch): Fingerprints {
  const specs = columnsOf(table, format);
  const hash = (takes: (index: number) => boolean, rules: Pick<Format, 'identity' | 'incidental'>) =>
    keysOf(
      { ...format, ...rules, columns: specs.filter((_, index) => takes(index)) },
      { rows, columns: columns.filter((_, index) => takes(index)) },
    );
  const at = (name: string) => specs.findIndex((spec) => spec.name === name);
  const [ownEnd, addedStart] =
    table === 'events' ? [format.columns.length, format.columns.length - 1] : [at('detail'), at('_source_key')];
  // Dedupe ignores these columns, but verify must compare them.
  const incidental = new Set(table === 'events' ? format.incidental?.map(at) : []);
  return {
    keys: hash((index) => index < ownEnd, table === 'events' ? format : { identity: ['raw'] }),
    stamps: hash((index) => index >= addedStart || incidental.has(index), {
      identity: ['_source_key', '_source_offset', '_extra'],
      incidental: [],
    }),
    offsets: Float64Array.from((columns[at('_source_offset')] as Int64Column).values, Number),
  };
}

export const sliceFingerprints = (
  { keys, stamps, offsets }: Fingerprints,
  start: number,
  end: number,
): Fingerprints => ({
  keys: keysOfRows(keys, start, end),
  stamps: keysOfRows(stamps, start, end),
  offsets: offsets.subarray(start, end),
});

export function joinFingerprints(parts: readonly Fingerprints[]): Fingerprints {
  if (parts.length === 1) return parts[0] as Fingerprints;
  const keys = joinKeys(parts.map((part) => part.keys));
  const offsets = new Float64Array(keys.length / KEY_WORDS);
  let at = 0;
  for (const part of parts) {
    offsets.set(part.offsets, at);
    at += part.offsets.length;
  }
  return { keys, stamps: joinKeys(parts.map((part) => part.stamps)), offsets };
}

/** The first words of a key are its identity. */
const IDENTITY_WORDS = 4;

export function sameKey(a: Int32Array, rowA: number, b: Int32Array, rowB: number, words = KEY_WORDS): boolean {
  for (let word = 0; word < words; word++) if (a[KEY_WORDS * rowA + word] !== b[KEY_WORDS * rowB + word]) return false;
  return true;
}

/** Pairs an object's stored rows with its records, which must be offered in the order of their offsets. */
export class RowPairing {
  private readonly order: Uint32Array;
  private readonly taken: Uint8Array;
  private cursor = 0;

  constructor(private readonly stored: Fingerprints) {
    const { offsets } = stored;
    this.order = Uint32Array.from(offsets, (_, row) => row).sort(
      (a, b) => (offsets[a] as number) - (offsets[b] as number) || a - b,
    );
    this.taken = new Uint8Array(offsets.length);
  }

  rewind(): void {
    this.cursor = 0;
  }

  /** Whether a stored row, not taken before, equals this one. Several rows can share an offset. */
  take(read: Fingerprints, row: number): boolean {
    const { order, taken, stored } = this;
    const offset = read.offsets[row] as number;
    for (let at = this.cursor; at < order.length; at++) {
      const mine = order[at] as number;
      const own = stored.offsets[mine] as number;
      if (own > offset) break;
      if (own < offset || taken[mine]) {
        if (at === this.cursor) this.cursor++;
      } else if (sameKey(stored.keys, mine, read.keys, row) && sameKey(stored.stamps, mine, read.stamps, row)) {
        taken[mine] = 1;
        return true;
      }
    }
    return false;
  }

  /** The offsets of the rows that no record took. */
  leftOver(): number[] {
    return Array.from(
      this.order.filter((row) => !this.taken[row]),
      (row) => this.stored.offsets[row] as number,
    );
  }
}

/** Finds rows by their identity. */
export class IdentityIndex {
  private readonly heads: Int32Array;
  private readonly next: Int32Array;

  constructor(private readonly keys: Int32Array) {
    const rows = keys.length / KEY_WORDS;
    this.heads = new Int32Array(2 ** Math.ceil(Math.log2(rows + 1))).fill(-1);
    this.next = new Int32Array(rows);
    for (let row = 0; row < rows; row++) {
      if (lacksIdentity(keys, KEY_WORDS * row)) continue;
      const slot = (keys[KEY_WORDS * row] as number) & (this.heads.length - 1);
      this.next[row] = this.heads[slot] as number;
      this.heads[slot] = row;
    }
  }

  /** Calls `visit` for each pair of an indexed row and a row of `others` with one identity. */
  forEachMatch(others: Int32Array, visit: (row: number, otherRow: number) => void): void {
    const { heads, next, keys } = this;
    for (let other = 0; other < others.length / KEY_WORDS; other++) {
      const slot = (others[KEY_WORDS * other] as number) & (heads.length - 1);
      for (let row = heads[slot] as number; row >= 0; row = next[row] as number) {
        if (sameKey(keys, row, others, other, IDENTITY_WORDS)) visit(row, other);
      }
    }
  }
}
