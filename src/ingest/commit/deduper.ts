import { KEY_WORDS, lacksIdentity } from '../../table/keys.js';

const NONE = -1;

/** What became of a dropped row. `holder` is the number that its caller gave to the object with the kept copy. */
export interface Duplicate {
  holder: number;
  conflict: boolean;
}

/**
 * Finds the duplicates among new rows. Only they are held in memory: the committed keys are streamed past them.
 * The committed copy wins, then the first new one.
 */
export class Deduper {
  private readonly slots: Int32Array;
  /** For each row, the first row with its identity. */
  private readonly firsts: Int32Array;
  /** For each first row, the object that holds the kept copy: a committed one, or the row's own. */
  private readonly holders: Int32Array;
  /** For each first row, 1 where it duplicates a committed row, and 2 where that row's content differs. */
  private readonly duplicateOfCommitted: Uint8Array;
  private readonly otherContent = new Map<number, [number, number]>();
  /** Where copies are kept: for each row, the one before it with its identity. */
  private readonly earlierCopies?: Int32Array;

  /**
   * `owners` gives the number of each row's object, and is taken over. With `keepsCopies`, new rows are compared with
   * the committed ones alone, and each counts as a first row.
   */
  constructor(
    private readonly keys: Int32Array,
    owners: Int32Array,
    keepsCopies = false,
  ) {
    const rows = owners.length;
    this.slots = new Int32Array(2 ** Math.ceil(Math.log2(2 * rows + 2))).fill(NONE);
    this.firsts = new Int32Array(rows);
    this.holders = owners;
    this.duplicateOfCommitted = new Uint8Array(rows);
    if (keepsCopies) this.earlierCopies = new Int32Array(rows);
    for (let row = 0; row < rows; row++) {
      this.firsts[row] = row;
      if (lacksIdentity(keys, KEY_WORDS * row)) continue;
      const slot = this.slotOf(keys, KEY_WORDS * row);
      if (this.earlierCopies) this.earlierCopies[row] = this.slots[slot] as number;
      if (keepsCopies || this.slots[slot] === NONE) this.slots[slot] = row;
      this.firsts[row] = this.slots[slot] as number;
    }
  }

  /** The first rows that have the identity of one of the committed rows. */
  matchesOf(committed: Int32Array): number[] {
    const rows: number[] = [];
    for (let at = 0; at < committed.length; at += KEY_WORDS) {
      for (let first = this.matchOf(committed, at); first !== NONE; first = this.nextMatch(first)) rows.push(first);
    }
    return rows;
  }

  /**
   * Makes the new rows that match a committed object's rows its duplicates, and returns how many match. A row that has
   * met another holder stays with that, unless this one `precedes` it.
   */
  compareCommitted(
    committed: Int32Array,
    holder: number,
    isDedupedAgainst = (_row: number) => true,
    precedes = (_holder: number) => false,
  ): number {
    let met = 0;
    for (let at = 0; at < committed.length; at += KEY_WORDS) {
      for (let first = this.matchOf(committed, at); first !== NONE; first = this.nextMatch(first)) {
        if (!isDedupedAgainst(first)) continue;
        met++;
        if (this.duplicateOfCommitted[first] && !precedes(this.holders[first] as number)) continue;
        const content: [number, number] = [committed[at + 4] as number, committed[at + 5] as number];
        this.holders[first] = holder;
        this.duplicateOfCommitted[first] = this.hasContent(first, ...content) ? 1 : 2;
        if (this.duplicateOfCommitted[first] === 2) this.otherContent.set(first, content);
        else this.otherContent.delete(first);
      }
    }
    return met;
  }

  /** Undefined for a row that is kept. */
  duplicateOf(row: number): Duplicate | undefined {
    const first = this.firsts[row] as number;
    if (first === row && !this.duplicateOfCommitted[first]) return undefined;
    const at = KEY_WORDS * first;
    const kept = this.otherContent.get(first) ?? [this.keys[at + 4] as number, this.keys[at + 5] as number];
    return { holder: this.holders[first] as number, conflict: !this.hasContent(row, kept[0], kept[1]) };
  }

  private matchOf(committed: Int32Array, at: number): number {
    return this.slots[this.slotOf(committed, at)] as number;
  }

  private nextMatch(row: number): number {
    return this.earlierCopies?.[row] ?? NONE;
  }

  private hasContent(row: number, low: number, high: number): boolean {
    return this.keys[KEY_WORDS * row + 4] === low && this.keys[KEY_WORDS * row + 5] === high;
  }

  /** The slot that holds this identity, or the free one where it belongs. */
  private slotOf(from: Int32Array, at: number): number {
    const { slots, keys } = this;
    const mask = slots.length - 1;
    for (let slot = (from[at] as number) & mask; ; slot = (slot + 1) & mask) {
      const held = KEY_WORDS * (slots[slot] as number);
      if (held < 0) return slot;
      const same =
        keys[held] === from[at] &&
        keys[held + 1] === from[at + 1] &&
        keys[held + 2] === from[at + 2] &&
        keys[held + 3] === from[at + 3];
      if (same) return slot;
    }
  }
}
