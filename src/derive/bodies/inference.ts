import { compareText } from '../../model/collections.js';
import { type Body, KIND, pointerStep } from './body.js';
import { type BodyType, type Fields, MOST_DEPTH, SCALARS, type Scalar } from './schema.js';

const MOST_COLUMNS = 500;
/** Distinct paths under one column, and in the whole table. */
const MOST_PATHS = 500;
const MOST_PATHS_IN_ALL = 2500;
/** Of one key, and of all the keys under one column, as JSON. */
const MOST_KEY_BYTES = 1000;
const MOST_KEY_BYTES_IN_COLUMN = 32_000;
/** No saved profile is larger. A path takes up to 16 bytes beside its key. */
export const MOST_PROFILE_BYTES = MOST_COLUMNS * (2 * MOST_KEY_BYTES + MOST_KEY_BYTES_IN_COLUMN + 16 * MOST_PATHS);

export const TOO_MANY_KEYS = 'too many keys';

/** What was seen at one path. An array's elements are its child `null`. */
interface Seen {
  kinds: number;
  /** Absent until there is one, since most paths are leaves. */
  children?: Map<string | null, Seen>;
  /** Keys mostly come as they did the last time. So each is tried against that one first, and need not be decoded. */
  writtenKey?: Uint8Array;
  firstChild?: Seen;
  nextSibling?: Seen;
  /** The number of the last object that had it as a member. */
  lastParent?: number;
}

/** With more than `MOST_PATHS` it is wide: it will be JSON text, so nothing under it is kept. */
interface Column extends Seen {
  paths: number;
  keyBytes: number;
}

export type SavedSeen = [kinds: number, children: [string | null, SavedSeen][]];
export interface SavedProfile {
  crowded: boolean;
  longKeys: boolean;
  columns: [key: string, wide: boolean, seen: SavedSeen][];
}

/** A path that has values but gets no type of its own, and so is JSON text. The empty path is about keys in `_rest`. */
export interface Conflict {
  path: string;
  cause: string;
}

const CAUSES: [number, string][] = [
  [KIND.boolean, 'booleans'],
  [KIND.small, 'integers'],
  [KIND.long | KIND.huge, 'integers past 2^53'],
  [KIND.double, 'fractions'],
  [KIND.inexact, 'numbers with too many digits'],
  [KIND.string, 'strings'],
  [KIND.illFormed, 'strings that are not Unicode'],
  [KIND.object, 'objects'],
  [KIND.array, 'arrays'],
];

/** The paths and kinds in some bodies. Every limit depends only on the set of paths, so their order never matters. */
export class BodyProfile {
  private readonly columns = new Map<string, Column>();
  /** Once there are too many keys, the first in sort order that gets no column. */
  private cutoff: string | undefined;
  private crowded = false;
  private longKeys = false;
  private readonly top: Seen = unseen();
  private objects = 0;
  private isUsual = true;

  /** False where another reader of JSON may see other values: it repeats a key, pads `{}` or `[]`, or has `-0`. */
  observe(body: Body, row: number): boolean {
    this.isUsual = true;
    if (body.kind(row) === KIND.object) this.noteMembers(body, undefined, this.top, row, 0);
    return this.isUsual;
  }

  merge({ crowded, longKeys, columns }: SavedProfile): void {
    const add = (column: Column, seen: Seen | undefined, [kinds, children]: SavedSeen) => {
      if (!seen) return;
      seen.kinds |= kinds;
      for (const [key, child] of children) add(column, childOf(column, seen, key), child);
    };
    this.crowded ||= crowded;
    this.longKeys ||= longKeys;
    for (const [key, wide, saved] of columns) {
      const column = this.column(key);
      if (column && wide) makeWide(column);
      if (column) add(column, column, saved);
    }
  }

  save(): SavedProfile {
    const saved = ({ kinds, children }: Seen): SavedSeen => [
      kinds,
      [...(children ?? [])].map(([key, c]) => [key, saved(c)]),
    ];
    const columns: SavedProfile['columns'] = this.trim().map(([key, column]) => [key, isWide(column), saved(column)]);
    return { crowded: this.crowded, longKeys: this.longKeys, columns };
  }

  infer(): { columns: Fields; conflicts: Conflict[] } {
    const conflicts: Conflict[] = [];
    const text = (path: string, cause: string): Scalar => {
      conflicts.push({ path, cause });
      return 'json';
    };
    const typeOf = ({ kinds, children }: Seen, path: string, depth: number): BodyType => {
      if (kinds === 0) return 'json';
      if (kinds === KIND.object || kinds === KIND.array) {
        if (depth === MOST_DEPTH) return text(path, `more than ${MOST_DEPTH} levels`);
        const item = children?.get(null);
        if (item?.kinds) return [typeOf(item, `${path}/*`, depth + 1)];
        if (item || !children) return 'json';
        const fields = ([...children] as [string, Seen][]).sort(([a], [b]) => compareText(a, b));
        return Object.fromEntries(fields.map(([key, seen]) => [key, typeOf(seen, path + pointerStep(key), depth + 1)]));
      }
      const scalar = (Object.keys(SCALARS) as Scalar[]).find((name) => (kinds & ~SCALARS[name].holds) === 0);
      if (scalar && scalar !== 'json') return scalar;
      return text(path, CAUSES.flatMap(([mask, cause]) => (kinds & mask ? cause : [])).join(' and '));
    };
    const columns = this.trim();
    let room = MOST_PATHS_IN_ALL;
    const typed = new Set<Column>();
    for (const [, column] of [...columns].sort(([, a], [, b]) => a.paths - b.paths)) {
      room -= column.paths;
      if (room >= 0 && !isWide(column)) typed.add(column);
    }
    const types = columns.map(([key, column]) => {
      const path = pointerStep(key);
      return [key, typed.has(column) ? typeOf(column, path, 1) : text(path, TOO_MANY_KEYS)];
    });
    if (this.crowded) conflicts.push({ path: '', cause: `more than ${MOST_COLUMNS} keys; the others are in _rest` });
    if (this.longKeys) conflicts.push({ path: '', cause: `keys of more than ${MOST_KEY_BYTES} bytes are in _rest` });
    return { columns: Object.fromEntries(types), conflicts };
  }

  private note(body: Body, column: Column, seen: Seen, node: number, depth: number): void {
    const kind = body.kind(node);
    seen.kinds |= kind;
    if (kind === KIND.double && body.length(node) === 2) this.isUsual = false;
    if (kind < KIND.object) return;
    const [first, end] = [body.first(node), body.next(node)];
    if (first === end ? body.length(node) > 2 : depth === MOST_DEPTH) this.isUsual = false;
    if (depth === MOST_DEPTH || isWide(column)) return;
    if (kind === KIND.object) this.noteMembers(body, column, seen, node, depth);
    else {
      const item = first < end && childOf(column, seen, null);
      for (let child = first; item && child < end; child = body.next(child))
        this.note(body, column, item, child, depth + 1);
    }
  }

  /** Without `column`, the members are columns themselves. */
  private noteMembers(body: Body, column: Column | undefined, parent: Seen, node: number, depth: number): void {
    const number = ++this.objects;
    let previous: Seen | undefined;
    for (let child = body.first(node), end = body.next(node); child < end; child = body.next(child)) {
      if (column && isWide(column)) return;
      let seen = previous ? previous.nextSibling : parent.firstChild;
      if (!seen?.writtenKey || !body.hasKey(child, seen.writtenKey)) {
        seen = column ? childOf(column, parent, body.key(child)) : this.column(body.key(child));
        if (!seen) continue;
        seen.writtenKey ??= body.writtenKey(child);
        if (previous) previous.nextSibling = seen;
        else parent.firstChild = seen;
      }
      if (seen.lastParent === number) this.isUsual = false;
      seen.lastParent = number;
      this.note(body, column ?? (seen as Column), seen, child, depth + 1);
      previous = seen;
    }
  }

  private column(key: string): Column | undefined {
    const known = this.columns.get(key);
    if (known) return known;
    if (bytesOf(key) > MOST_KEY_BYTES) {
      this.longKeys = true;
      return undefined;
    }
    // With some slack, so that not every new key costs a sort.
    if (this.columns.size > 1.1 * MOST_COLUMNS) this.trim();
    if (this.cutoff !== undefined && compareText(key, this.cutoff) >= 0) return undefined;
    this.columns.set(key, { paths: 0, keyBytes: 0, ...unseen() });
    return this.columns.get(key);
  }

  /** Keeps the keys that sort first, and returns them in order. */
  private trim(): [string, Column][] {
    const columns = [...this.columns].sort(([a], [b]) => compareText(a, b));
    const dropped = columns.splice(MOST_COLUMNS);
    for (const [key, column] of dropped) {
      this.columns.delete(key);
      // Another column may still point at it.
      makeWide(column);
      column.nextSibling = undefined;
    }
    this.cutoff = dropped[0]?.[0] ?? this.cutoff;
    this.crowded ||= dropped.length > 0;
    return columns;
  }
}

/** With every field, so that all have one hidden class. */
const unseen = (): Seen => ({
  kinds: 0,
  children: undefined,
  writtenKey: undefined,
  firstChild: undefined,
  nextSibling: undefined,
  lastParent: 0,
});

const bytesOf = (key: string | null) => (key === null ? 0 : Buffer.byteLength(JSON.stringify(key)) - 2);
const isWide = (column: Column) => column.paths > MOST_PATHS;

function makeWide(column: Column): undefined {
  column.paths = MOST_PATHS + 1;
  column.children = undefined;
  column.firstChild = undefined;
}

function childOf(column: Column, parent: Seen, key: string | null): Seen | undefined {
  if (isWide(column)) return undefined;
  const known = parent.children?.get(key);
  if (known) return known;
  const bytes = bytesOf(key);
  column.paths++;
  column.keyBytes += bytes;
  if (isWide(column) || bytes > MOST_KEY_BYTES || column.keyBytes > MOST_KEY_BYTES_IN_COLUMN) return makeWide(column);
  const child = unseen();
  parent.children ??= new Map();
  parent.children.set(key, child);
  return child;
}
