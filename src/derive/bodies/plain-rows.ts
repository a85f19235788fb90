// Most bodies can be typed by DuckDB alone, several times as fast as they can be fitted here. This decides where that
// gives the very rows that `fitRow` would.

import { quoteName, quoteText } from '../../sql/sql-text.js';
import { KIND } from './body.js';
import { type Slot, type Struct, widestElement, widthOf } from './fit.js';
import type { SavedProfile, SavedSeen } from './inference.js';
import { SCALARS } from './schema.js';

/** DuckDB takes 2,048 rows at once, whatever their size. These bound one of them. */
const MOST_BYTES = 16_384;
const MOST_CELLS = 2000;
const MOST_ODD_LENGTHS = 200;

/** What a day's profile says of its bodies. */
export interface DayOfBodies {
  profile: SavedProfile;
  /** The most values in one row. */
  largestRow: number;
  /** From `OddBodies`. */
  oddLengths: number[] | null;
}

/** The bodies that DuckDB would read otherwise. Their lengths stand for them, since those outlast a compaction. */
export class OddBodies {
  private readonly lengths = new Set<number>();

  add(length: number): void {
    if (length <= MOST_BYTES && this.lengths.size <= MOST_ODD_LENGTHS) this.lengths.add(length);
  }

  /** Null where they are too many. */
  save(): number[] | null {
    return this.lengths.size > MOST_ODD_LENGTHS ? null : [...this.lengths];
  }
}

function fits([kinds, children]: SavedSeen, slot: Slot | undefined): boolean {
  if (slot === undefined) return false;
  if (kinds === 0) return true;
  // DuckDB spells JSON anew, and reads a long integer as a double.
  if (slot === 'json') return (kinds & ~(KIND.object | KIND.array)) === 0 && children.length === 0;
  if (typeof slot === 'string') return (kinds & ~(SCALARS[slot].holds & ~KIND.huge)) === 0;
  if (Array.isArray(slot)) return kinds === KIND.array && children.every(([, item]) => fits(item, slot[0]));
  return kinds === KIND.object && children.every(([key, member]) => fits(member, slot.get(key as string)?.slot));
}

/** DuckDB names a field as its key, and tells no two keys apart that differ only in case. */
const keepsNames = (slot: Slot): boolean =>
  typeof slot === 'string' ||
  (Array.isArray(slot)
    ? keepsNames(slot[0])
    : [...slot].every(([key, field]) => key === field.name && keepsNames(field.slot)));

/** As `json_transform` takes it. */
function structureOf(slot: Slot): string {
  if (typeof slot === 'string') return `"${slot === 'json' ? 'JSON' : SCALARS[slot].sql}"`;
  if (Array.isArray(slot)) return `[${structureOf(slot[0])}]`;
  return `{${[...slot].map(([key, field]) => `${JSON.stringify(key)}:${structureOf(field.slot)}`)}}`;
}

/**
 * `condition` is true for the bodies that DuckDB may type, and `typed` is then a struct of their keys. Undefined where
 * the day has to be fitted here.
 */
export function plainRowsOf(column: string, struct: Struct, { profile, largestRow, oddLengths }: DayOfBodies) {
  const isBounded = widthOf(struct) + largestRow * widestElement(struct) <= MOST_CELLS;
  const isWhole = !profile.crowded && !profile.longKeys && struct.size > 0;
  const areDistinct = new Set([...struct.keys()].map((key) => key.toLowerCase())).size === struct.size;
  const isPlain =
    isBounded &&
    isWhole &&
    areDistinct &&
    [...struct].every(([key, { name, slot }]) => (name === key || name === `body_${key}`) && keepsNames(slot)) &&
    profile.columns.every(([key, isWide, seen]) => !isWide && fits(seen, struct.get(key)?.slot));
  if (!isPlain || !oddLengths) return undefined;
  const body = quoteName(column);
  const isUsual = oddLengths.length > 0 ? ` AND strlen(${body}) NOT IN (${oddLengths})` : '';
  return {
    condition: `coalesce(starts_with(${body}, '{') AND strlen(${body}) <= ${MOST_BYTES}${isUsual}, false)`,
    typed: `json_transform(${body}, ${quoteText(structureOf(struct))})`,
  };
}
