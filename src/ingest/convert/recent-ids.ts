import { KEY_WORDS, lacksIdentity } from '../../table/keys.js';

/** Beyond this many, the older half is forgotten. */
const MOST_IDS = 512 * 1024;
const FIRST_IDS = 1024;

/**
 * The first two words of the identities that a conversion saw last. It only guesses which rows are duplicates: the
 * commit decides, by whole keys.
 */
export class RecentIds {
  /** Whether an id has come twice. */
  hasRepeats = false;
  private ids = new Int32Array(2 * FIRST_IDS);
  /** Each holds an id's place in `ids`, plus one. */
  private slots = new Int32Array(2 * FIRST_IDS);
  private length = 0;

  /** Starts with what `tail` gave. */
  constructor(tail: Int32Array = new Int32Array(0)) {
    for (let at = 0; at < tail.length; at += 2) this.add(tail[at] as number, tail[at + 1] as number);
  }

  /** Of the rows whose byte of `keep` is 1, sets it to 0 for those that were seen, and remembers the others. */
  dropSeen(keys: Int32Array, keep: Uint8Array): void {
    for (let row = 0, at = 0; row < keep.length; row++, at += KEY_WORDS) {
      if (!keep[row] || lacksIdentity(keys, at) || this.add(keys[at] as number, keys[at + 1] as number)) continue;
      keep[row] = 0;
      this.hasRepeats = true;
    }
  }

  /** The newest `count`, or as many as are known. */
  tail(count: number): Int32Array {
    return this.ids.subarray(Math.max(0, this.length - 2 * count), this.length);
  }

  /** False where the id is known. */
  private add(first: number, second: number): boolean {
    if (this.length === this.ids.length) this.makeRoom();
    const { ids, slots } = this;
    let slot = first & (slots.length - 1);
    for (let at = slots[slot] as number; at > 0; at = slots[slot] as number) {
      if (ids[at - 1] === first && ids[at] === second) return false;
      slot = (slot + 1) & (slots.length - 1);
    }
    slots[slot] = this.length + 1;
    ids[this.length++] = first;
    ids[this.length++] = second;
    return true;
  }

  private makeRoom(): void {
    const kept = this.tail(MOST_IDS / 2);
    this.ids = new Int32Array(2 * kept.length);
    this.slots = new Int32Array(2 * kept.length);
    this.length = 0;
    for (let at = 0; at < kept.length; at += 2) this.add(kept[at] as number, kept[at + 1] as number);
  }
}
