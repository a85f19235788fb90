import { compareText } from '../../model/collections.js';
import { type Body, KIND, pointerStep } from './body.js';
import { type BodyType, type Fields, MOST_DEPTH, SCALARS, type Scalar } from './schema.js';

const MOST_COLUMNS = 500;
/** Distinct paths under one column, and in the whole table. */
const MOST_PATHS = 500;
const MOST_PATHS_IN_ALL = 2500;

/** What was seen at one path. An array's elements are its child `null`. */
interface Seen {
  kinds: number;
  children: Map<string | null, Seen>;
}

/** Past `MOST_PATHS`, nothing more is noted under it. */
interface Column extends Seen {
  paths: number;
}

type SavedSeen = [kinds: number, children: [string | null, SavedSeen][]];
export interface SavedProfile {
  crowded: boolean;
  columns: [key: string, wide: boolean, seen: SavedSeen][];
}

/** A path that has values but gets no type of its own, and so is stored as JSON text. */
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

  observe(body: Body, row: number): void {
    if (body.kind(row) !== KIND.object) return;
    const note = (column: Column, seen: Seen | undefined, node: number, depth: number) => {
      if (!seen) return;
      const kind = body.kind(node);
      seen.kinds |= kind;
      if (kind < KIND.object || depth === MOST_DEPTH) return;
      for (const child of body.children(node)) {
        note(column, childOf(column, seen, kind === KIND.object ? body.key(child) : null), child, depth + 1);
      }
    };
    for (const node of body.children(row)) {
      const column = this.column(body.key(node));
      if (column) note(column, column, node, 1);
    }
  }

  merge({ crowded, columns }: SavedProfile): void {
    const add = (column: Column, seen: Seen | undefined, [kinds, children]: SavedSeen) => {
      if (!seen) return;
      seen.kinds |= kinds;
      for (const [key, child] of children) add(column, childOf(column, seen, key), child);
    };
    this.crowded ||= crowded;
    for (const [key, wide, saved] of columns) {
      const column = this.column(key);
      if (column && wide) column.paths = MOST_PATHS + 1;
      if (column) add(column, column, saved);
    }
  }

  save(): SavedProfile {
    const saved = ({ kinds, children }: Seen): SavedSeen => [kinds, [...children].map(([key, c]) => [key, saved(c)])];
    const columns = this.trim();
    return { crowded: this.crowded, columns: columns.map(([key, c]) => [key, c.paths > MOST_PATHS, saved(c)]) };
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
        const item = children.get(null);
        if (item?.kinds) return [typeOf(item, `${path}/*`, depth + 1)];
        if (item || children.size === 0) return 'json';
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
      if (room >= 0 && column.paths <= MOST_PATHS) typed.add(column);
    }
    const types = columns.map(([key, column]) => {
      const path = pointerStep(key);
      return [key, typed.has(column) ? typeOf(column, path, 1) : text(path, 'too many keys')];
    });
    if (this.crowded) conflicts.push({ path: '', cause: `more than ${MOST_COLUMNS} keys; the others are in _rest` });
    return { columns: Object.fromEntries(types), conflicts };
  }

  private column(key: string): Column | undefined {
    if (this.columns.size > 2 * MOST_COLUMNS) this.trim();
    if (this.cutoff !== undefined && compareText(key, this.cutoff) >= 0) return undefined;
    if (!this.columns.has(key)) this.columns.set(key, { kinds: 0, children: new Map(), paths: 0 });
    return this.columns.get(key);
  }

  /** Keeps the keys that sort first, and returns them in order. */
  private trim(): [string, Column][] {
    const columns = [...this.columns].sort(([a], [b]) => compareText(a, b));
    const dropped = columns.splice(MOST_COLUMNS);
    for (const [key] of dropped) this.columns.delete(key);
    this.cutoff = dropped[0]?.[0] ?? this.cutoff;
    this.crowded ||= dropped.length > 0;
    return columns;
  }
}

function childOf(column: Column, parent: Seen, key: string | null): Seen | undefined {
  if (column.paths > MOST_PATHS) return undefined;
  if (!parent.children.has(key)) {
    column.paths++;
    parent.children.set(key, { kinds: 0, children: new Map() });
  }
  return parent.children.get(key);
}
