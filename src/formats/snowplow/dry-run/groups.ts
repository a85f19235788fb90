import { isObject, type Json, jsonText, memberOf } from '../exact-json.js';
import type { Line } from '../read-bad-rows.js';
import { changesBetween, type FieldChange } from './changes.js';

const EXAMPLES = 3;
/** Limits the groups, since errors that quote their row could put every row in a group of its own. */
const MOST_GROUPS = 500;
const [LONGEST_ERROR, LONGEST_LINE] = [300, 4000];
const OTHERS = '(other errors)';

export interface Example {
  key: string;
  offset: number;
  /** For a recovered row: the fields that changed. */
  changes?: FieldChange[];
  /** For a row that was not recovered: the start of its line. */
  line?: string;
}

export interface Group {
  type: string;
  /** Why Snowplow made the bad row. */
  failure: string;
  outcome: Line['repair']['outcome'];
  flows: string[];
  /** Why it was not recovered. */
  error?: string;
  rows: number;
  examples: Example[];
}

/** Keys that grouping ignores, because their values differ between rows that failed for the same reason. */
const INCIDENTAL = new Set([
  'timestamp',
  'lastAttempt',
  'attempts',
  'json',
  'body',
  'value',
  'targets',
  'actualSizeBytes',
]);

function wordsOf(value: Json, depth = 0): string[] {
  if (value === null || depth > 12) return [];
  if (Array.isArray(value)) return value.flatMap((item) => wordsOf(item, depth + 1));
  if (!isObject(value)) return [typeof value === 'string' ? value : jsonText(value)];
  return Object.entries(value).flatMap(([key, item]) => (INCIDENTAL.has(key) ? [] : wordsOf(item, depth + 1)));
}

const masked = (text: string) =>
  text.replace(/[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|\d{6,}|(?<=byte )\d+/gi, '…').slice(0, LONGEST_ERROR);

/** Lines, grouped by type and error. */
export class Groups {
  private readonly byKey = new Map<string, Group>();

  addLine(key: string, { offset, raw, row, repair }: Line): void {
    const group = this.groupOf({
      type: row?.type ?? 'unreadable',
      failure: masked([...new Set(wordsOf(memberOf(row?.data, 'failure') ?? null))].join(' | ')),
      outcome: repair.outcome,
      flows: repair.flows,
      error: repair.outcome === 'recovered' ? undefined : masked(repair.error),
    });
    if (++group.rows > EXAMPLES) return;
    const shown =
      repair.outcome === 'recovered'
        ? { changes: changesBetween(repair.before, repair.after) }
        : { line: raw.toString('utf8', 0, LONGEST_LINE) };
    group.examples.push({ key, offset, ...shown });
  }

  addAll(other: Groups): void {
    for (const { rows, examples, ...kind } of other.byKey.values()) {
      const group = this.groupOf(kind);
      group.rows += rows;
      group.examples = [...group.examples, ...examples].slice(0, EXAMPLES);
    }
  }

  largestFirst(): Group[] {
    return [...this.byKey.values()].sort((a, b) => b.rows - a.rows);
  }

  private groupOf(kind: Omit<Group, 'rows' | 'examples'>): Group {
    const key = JSON.stringify(kind);
    const known = this.byKey.get(key);
    if (known) return known;
    if (this.byKey.size >= MOST_GROUPS && kind.failure !== OTHERS) return this.groupOf({ ...kind, failure: OTHERS });
    const group = { ...kind, rows: 0, examples: [] };
    this.byKey.set(key, group);
    return group;
  }
}
