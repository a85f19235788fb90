import type { Format } from '../../formats/format.js';
import type { CellValue } from '../../model/cell-value.js';
import type { ColumnSpec } from '../../model/columns.js';
import { UsageError } from '../../model/errors.js';
import { bufferOf } from '../../model/spans.js';

export interface Wanted {
  text: string;
  byCid: boolean;
}

export type Row = (column: string) => CellValue;

export interface Matcher {
  /** The columns that the functions read. */
  columns: ColumnSpec[];
  matches(row: Row): boolean;
  /** The id as a user types it. */
  idOf(row: Row): string | null;
  /** Equal for the copies of one event. */
  identityOf(row: Row): string | undefined;
  /** Whether raw bytes hold the text, and not as a part of a longer word. */
  isIn(raw: Uint8Array): boolean;
}

const WORD_BYTE = /\w/;

export function matcherFor({ name, identity, columns, lookup = {} }: Format, { text, byCid }: Wanted): Matcher {
  if (identity.length === 0) throw new UsageError(`Events of the format ${name} have no id. Use "salvage query".`);
  if (byCid && !columns.some((column) => column.name === 'cid')) {
    throw new UsageError(`Events of the format ${name} have no cid. Give the event's id.`);
  }
  const { parts = { columns: identity, example: identity.join('/') }, aliases = [] } = lookup;
  const idColumns = parts.columns;
  if (idColumns.length > 1 && !text.includes('/')) {
    throw new UsageError(`"${text}" is not an id of ${name}. Write it as ${parts.example}.`);
  }
  const others = byCid ? ['cid'] : aliases;
  const idOf = (row: Row) => idColumns.map((column) => row(column) ?? '').join('/') || null;
  const needle = Buffer.from(text);
  return {
    columns: columns.filter((column) => [...identity, ...others].includes(column.name)),
    matches: (row) => (!byCid && idOf(row) === text) || others.some((column) => row(column) === text),
    idOf,
    identityOf: (row) =>
      row(identity[0] as string) === null ? undefined : JSON.stringify(identity.map((column) => String(row(column)))),
    isIn(raw) {
      const bytes = bufferOf(raw);
      const isWord = (at: number) => WORD_BYTE.test(String.fromCharCode(bytes[at] ?? 0));
      for (let at = bytes.indexOf(needle); at >= 0; at = bytes.indexOf(needle, at + 1)) {
        if (!isWord(at - 1) && !isWord(at + needle.length)) return true;
      }
      return false;
    },
  };
}
