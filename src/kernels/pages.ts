import { bytesOf, type Column } from '../model/columns.js';
import { instantiate, reserve } from './load.js';

// The bodies of Parquet pages, made by assembly/pages.ts. Each result is a view, valid until the next call.

interface Exports {
  firstResult(): number;
  secondResult(): number;
  writeLevels(valid: number, rows: number, words: number, out: number): number;
  writePlain(valid: number, offsets: number, bytes: number, rows: number, out: number): number;
  writeDictionary(
    valid: number,
    offsets: number,
    bytes: number,
    rows: number,
    words: number,
    table: number,
    out: number,
  ): number;
  writeIndexes(words: number, count: number, width: number, out: number): number;
  findBounds(valid: number, offsets: number, bytes: number, rows: number): number;
  dropRows(page: number, rows: number, layout: number, keep: number, words: number, out: number): number;
}

const TABLE = 16;
const TABLE_BYTES = 24 * 1024;
const SPARE = 32;

const load = () => instantiate<Exports>('pages');
let loaded: ReturnType<typeof load> | undefined;

/** Copies the inputs into the kernel's memory, and leaves room after them for scratch words and for the output. */
function stage(rows: number, ...inputs: Uint8Array[]) {
  loaded ??= load();
  let words = TABLE + TABLE_BYTES;
  const at = inputs.map(({ length }) => {
    const start = words;
    words += (length + SPARE) & ~7;
    return start;
  });
  const out = words + 8 * rows + SPARE;
  const heap = new Uint8Array(reserve(loaded.memory, 2 * out + 8 * rows));
  for (const [index, input] of inputs.entries()) heap.set(input, at[index]);
  return { kernel: loaded, heap, at: at as [number, number, number], words, out };
}

function stageColumn(column: Column, start: number, end: number) {
  const rows = end - start;
  const inputs = [column.valid.subarray(start, end), bytesOf(column, start, end)];
  if (column.kind === 'bytes')
    inputs.push(new Uint8Array(column.offsets.buffer, column.offsets.byteOffset + 4 * start, 4 * rows + 4));
  const { kernel, heap, at, words, out } = stage(rows, ...inputs);
  return { kernel, heap, words, out, valid: at[0], values: [at[0], at[2] ?? 0, at[1], rows] as const };
}

export function plainPage(column: Column, start: number, end: number): Uint8Array {
  const { kernel, heap, valid, values, words, out } = stageColumn(column, start, end);
  return heap.subarray(out, kernel.writePlain(...values, kernel.writeLevels(valid, end - start, words, out)));
}

/** Undefined where the column has no values, or too many distinct ones to gain from a dictionary. */
export function dictionaryPages(
  column: Column,
): { size: number; dictionary: Uint8Array; indexes: Uint8Array } | undefined {
  const rows = column.valid.length;
  const { kernel, heap, valid, values, words, out } = stageColumn(column, 0, rows);
  const middle = kernel.writeDictionary(...values, words, TABLE, out);
  const [size, count] = [kernel.firstResult(), kernel.secondResult()];
  if (middle === 0 || size === 0) return undefined;
  const width = Math.max(1, 32 - Math.clz32(size - 1));
  const end = kernel.writeIndexes(words, count, width, kernel.writeLevels(valid, rows, words + 4 * rows, middle));
  return { size, dictionary: heap.subarray(out, middle), indexes: heap.subarray(middle, end) };
}

/** `least` and `greatest` are rows, and mean nothing where every row is null. */
export function findBounds(column: Column): { nulls: number; least: number; greatest: number } {
  const { kernel, values } = stageColumn(column, 0, column.valid.length);
  return { nulls: kernel.findBounds(...values), least: kernel.firstResult(), greatest: kernel.secondResult() };
}

const LAYOUTS = { bytes: 0, int64: 1, indexes: 2 };

/** The page without the rows whose byte of `keep` is 0. */
export function dropFromPage(page: Uint8Array, layout: keyof typeof LAYOUTS, keep: Uint8Array) {
  const { kernel, heap, at, words, out } = stage(keep.length, page, keep);
  const end = kernel.dropRows(at[0], keep.length, LAYOUTS[layout], at[1], words, out);
  return { body: heap.subarray(out, end), rows: kernel.firstResult(), droppedNulls: kernel.secondResult() };
}
