// The rows that a conversion left out of its files. The commit needs their keys, to confirm that each is a duplicate.

import { StalePlan } from '../model/errors.js';
import type { Source, Store } from '../stores/store.js';
import { loadWords, saveWords } from '../table/key-files.js';
import { KEY_WORDS, keysOfRows } from '../table/keys.js';
import type { PackResult } from './work-files.js';

export interface DroppedRows {
  /** Numbered through the pack, in order. */
  rows: Int32Array;
  keys: Int32Array;
}

/** Of a row group whose first row has the number `first`: those whose byte of `keep` is 0. */
export function droppedOf(first: number, keys: Int32Array, keep: Uint8Array): DroppedRows {
  const rows: number[] = [];
  for (let row = keep.indexOf(0); row >= 0; row = keep.indexOf(0, row + 1)) rows.push(row);
  const dropped = new Int32Array(KEY_WORDS * rows.length);
  for (const [index, row] of rows.entries()) dropped.set(keysOfRows(keys, row, row + 1), KEY_WORDS * index);
  return { rows: Int32Array.from(rows, (row) => first + row), keys: dropped };
}

export async function saveDropped(store: Store, path: string, parts: DroppedRows[]): Promise<PackResult['dropped']> {
  const inOrder = parts.filter(({ rows }) => rows.length > 0).sort((a, b) => Number(a.rows[0]) - Number(b.rows[0]));
  if (inOrder.length === 0) return undefined;
  const words = [...inOrder.map(({ rows }) => rows), ...inOrder.map(({ keys }) => keys)];
  await saveWords(store, path, words);
  return { path, rows: inOrder.reduce((count, { rows }) => count + rows.length, 0) };
}

export async function loadDropped(store: Source, { dropped }: PackResult): Promise<DroppedRows> {
  const { path = '', rows = 0 } = dropped ?? {};
  const words = dropped ? await loadWords(store, path, (1 + KEY_WORDS) * rows) : new Int32Array(0);
  if (!words) throw new StalePlan(`the staged file ${path} is gone or damaged`);
  return { rows: words.subarray(0, rows), keys: words.subarray(rows) };
}
