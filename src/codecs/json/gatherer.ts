import type { BytesColumn } from '../../model/columns.js';

/**
 * What one top-level key may hold in an ordinary record. `text`: a string without escapes, a number or null.
 * `integer`: up to 15 digits, quoted or not, or null. `json`: anything, kept as it is written.
 */
export interface FieldRule {
  /** At most 16 bytes long. */
  key: string;
  kind: (typeof KINDS)[number];
  /** It may not be absent, null or empty. */
  required?: boolean;
}

export interface GatherExports {
  findCells(
    base: number,
    spans: number,
    record: number,
    slots: number,
    rules: number,
    columns: number,
    cells: number,
  ): number;
  gatherBytes(
    base: number,
    cell: number,
    columns: number,
    rows: number,
    valid: number,
    offsets: number,
    out: number,
  ): void;
  gatherIntegers(base: number, cell: number, columns: number, rows: number, out: number): void;
  gatherShapes(
    base: number,
    spans: number,
    record: number,
    rules: number,
    columns: number,
    cells: number,
    rows: number,
    offsets: number,
    out: number,
  ): void;
}

/** The most records that one scan may hold. */
export const MOST_RECORDS = 1024;

const KINDS = ['text', 'integer', 'json'] as const;
const MOST_RULES = 32;
const LONGEST_KEY = 16;
const RULE_BYTES = 32;
const CELL_BYTES = 8;

/**
 * Turns consecutive ordinary records into columns, with assembly/gather.ts. A record is ordinary if each of its keys
 * has a rule, occurs once, and has a value that satisfies the rule. Each result is a view, valid until the next call.
 */
export class Gatherer {
  private readonly cells: number;
  private readonly offsets: number;
  private readonly valid: number;
  private readonly out: number;
  private rules: readonly FieldRule[] = [];
  private first = 0;
  private rows = 0;

  /** Uses the scanner's memory from `at.free` on: half a megabyte plus the size of the scanned bytes. */
  constructor(
    private readonly kernel: GatherExports,
    private readonly memory: ArrayBuffer,
    private readonly at: { bytes: number; spans: number; free: number },
  ) {
    this.cells = at.free + RULE_BYTES * MOST_RULES;
    this.offsets = this.cells + CELL_BYTES * MOST_RULES * MOST_RECORDS;
    this.valid = this.offsets + 8 * MOST_RECORDS;
    this.out = this.valid + MOST_RECORDS;
  }

  /** Selects the consecutive ordinary records from header `record` of the last scan on, and returns their count. */
  findRun(rules: readonly FieldRule[], record: number, slots: number): number {
    if (rules !== this.rules) this.adopt(rules);
    const { bytes, spans, free } = this.at;
    this.first = record;
    this.rows = this.kernel.findCells(bytes, spans, record, slots, free, rules.length, this.cells);
    return this.rows;
  }

  bytes(rule: number): BytesColumn {
    const { memory, rows, valid, out } = this;
    const cell = this.cells + CELL_BYTES * rule;
    this.kernel.gatherBytes(this.at.bytes, cell, this.rules.length, rows, valid, this.offsets, out);
    const offsets = new Int32Array(memory, this.offsets, rows + 1);
    const bytes = new Uint8Array(memory, out, offsets[rows]);
    return { kind: 'bytes', valid: new Uint8Array(memory, valid, rows), offsets, bytes };
  }

  /** Each record's shape, in which a value's hole has the number of its rule. */
  shapes(): BytesColumn {
    const { memory, rows, out } = this;
    const { bytes, spans, free } = this.at;
    this.kernel.gatherShapes(bytes, spans, this.first, free, this.rules.length, this.cells, rows, this.offsets, out);
    const offsets = new Int32Array(memory, this.offsets, rows + 1);
    const valid = new Uint8Array(memory, this.valid, rows).fill(1);
    return { kind: 'bytes', valid, offsets, bytes: new Uint8Array(memory, out, offsets[rows]) };
  }

  /** NaN stands for null. */
  integers(rule: number): Float64Array {
    this.kernel.gatherIntegers(this.at.bytes, this.cells + CELL_BYTES * rule, this.rules.length, this.rows, this.out);
    return new Float64Array(this.memory, this.out, this.rows);
  }

  private adopt(rules: readonly FieldRule[]): void {
    if (rules.length > MOST_RULES || rules.some(({ key }) => Buffer.byteLength(key) > LONGEST_KEY)) {
      throw new RangeError(`A gatherer takes ${MOST_RULES} keys of ${LONGEST_KEY} bytes at most.`);
    }
    for (const [index, { key, kind, required }] of rules.entries()) {
      const at = this.at.free + RULE_BYTES * index;
      const length = Buffer.from(this.memory, at, LONGEST_KEY).write(key);
      new Int32Array(this.memory, at + LONGEST_KEY).set([length, KINDS.indexOf(kind), required ? 1 : 0]);
    }
    this.rules = rules;
  }
}
