import { sum } from '../../model/counts.js';
import { type Body, KIND, pointerStep } from './body.js';
import { namesOf } from './names.js';
import { type BodyType, type Fields, fieldsOf, SCALARS, type Scalar } from './schema.js';

/** A schema with its columns' names. A struct is a map from the body's keys. */
export type Slot = Scalar | [Slot] | Struct;
export type Struct = Map<string, { name: string; slot: Slot }>;

/**
 * A cell is room for one value of one path, and takes memory even where the value is missing. So a long list of objects
 * with many different keys takes far more than its text. This many cells go to the lists of one row.
 */
export const MOST_LIST_CELLS = 1_000_000;
/** Each pointer in `_rest` repeats its parents' keys. This many characters of one row may be such repeats. */
const MOST_REPEATED = 4_000_000;
/** In an object with more members, those without a column go straight to `_rest`, and are not indexed by key. */
const MANY_MEMBERS = 10_000;

export function structOf(fields: Fields, reserved?: readonly string[]): Struct {
  const slotOf = (type: BodyType): Slot =>
    typeof type === 'string' ? type : Array.isArray(type) ? [slotOf(type[0])] : structOf(type);
  const sorted = fieldsOf(fields);
  const names = namesOf(
    sorted.map(([key]) => key),
    reserved,
  );
  return new Map(sorted.map(([key, type]) => [key, { name: names.get(key) as string, slot: slotOf(type) }]));
}

const slotsOf = (struct: Struct) => [...struct.values()].map(({ slot }) => slot);
const widths = new WeakMap<Struct, number>();

/** The cells of one value, without those of its lists' elements. */
export function widthOf(slot: Slot): number {
  if (!(slot instanceof Map)) return 1;
  if (!widths.has(slot)) widths.set(slot, 1 + sum(slotsOf(slot).map(widthOf)));
  return widths.get(slot) as number;
}

/** The cells of the widest element of any list. */
export function widestElement(slot: Slot): number {
  if (typeof slot === 'string') return 0;
  if (Array.isArray(slot)) return Math.max(widthOf(slot[0]), widestElement(slot[0]));
  return slotsOf(slot).reduce((most, field) => Math.max(most, widestElement(field)), 0);
}

/** The Parquet columns. */
export function leavesOf(slot: Slot): number {
  if (typeof slot === 'string') return 1;
  return Array.isArray(slot) ? leavesOf(slot[0]) : sum(slotsOf(slot).map(leavesOf));
}

export interface FittedRow {
  /** The row as JSON that casts to the struct without loss: numbers and JSON text are strings in it. */
  typed: string;
  /** A JSON object of the values that do not fit the struct, by JSON Pointer. */
  rest: string | null;
  cells: number;
  /** Whether a list is in `rest` for its size. */
  longList: boolean;
}

export function fitRow(body: Body, row: number, struct: Struct): FittedRow {
  const rest: string[] = [];
  let joined = 0;
  const path: (string | number)[] = [];
  let [listCells, repeated, longList] = [0, 0, false];
  const setAside = (node: number) => {
    if (repeated > MOST_REPEATED) return 'null';
    const pointer = path.map((step) => pointerStep(String(step))).join('');
    repeated += pointer.lastIndexOf('/');
    rest.push(`${JSON.stringify(pointer)}:${body.source(node)}`);
    // Many short strings take ten times the memory of one long one.
    if (rest.length - joined === 1000) joined = rest.push(rest.splice(joined).join());
    return 'null';
  };
  const fitAt = (step: string | number, node: number, slot: Slot | undefined) => {
    path.push(step);
    const value = slot ? fit(node, slot) : setAside(node);
    path.pop();
    return value;
  };
  const fit = (node: number, slot: Slot): string => {
    const kind = body.kind(node);
    if (kind === 0) return 'null';
    if (typeof slot === 'string') {
      if (!(kind & SCALARS[slot].holds)) return setAside(node);
      return slot === 'text' || slot === 'boolean' ? body.source(node) : JSON.stringify(body.source(node));
    }
    if (kind !== (Array.isArray(slot) ? KIND.array : KIND.object)) return setAside(node);
    if (Array.isArray(slot)) {
      const items = body.children(node);
      const cells = items.length * widthOf(slot[0]);
      if (listCells + cells > MOST_LIST_CELLS) {
        longList = true;
        return setAside(node);
      }
      listCells += cells;
      return `[${items.map((item, index) => fitAt(index, item, slot[0]))}]`;
    }
    // Of a repeated key the last value counts, as in most readers.
    const last = new Map<string, number>();
    const children = body.children(node);
    for (const child of children) {
      const key = body.key(child);
      if (children.length > MANY_MEMBERS && !slot.has(key)) {
        fitAt(key, child, undefined);
        continue;
      }
      const earlier = last.get(key);
      if (earlier !== undefined) fitAt(key, earlier, undefined);
      last.set(key, child);
    }
    const members: string[] = [];
    for (const [key, child] of last) {
      const field = slot.get(key);
      const value = fitAt(key, child, field?.slot);
      if (field) members.push(`${JSON.stringify(field.name)}:${value}`);
    }
    return `{${members}}`;
  };
  const typed = body.kind(row) === KIND.object ? fit(row, struct) : setAside(row);
  const cells = widthOf(struct) + listCells;
  if (repeated > MOST_REPEATED) return { typed: 'null', rest: `{"":${body.source(row)}}`, cells, longList };
  return { typed, rest: rest.length > 0 ? `{${rest}}` : null, cells, longList };
}
