import type { Format } from '../../formats/format.js';
import type { CellValue, Row } from '../../model/cell-value.js';
import type { ColumnSpec } from '../../model/columns.js';
import { UsageError } from '../../model/errors.js';
import { idKey, isUuid } from '../../model/event-id.js';
import { bufferOf } from '../../model/spans.js';

export interface Wanted {
  text: string;
  byCid: boolean;
}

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
  if (identity.length === 0)
    throw new UsageError(`Events of the format ${name} have no id. Use "salvage query" with SQL that finds them.`);
  if (byCid && !columns.some((column) => column.name === 'cid')) {
    throw new UsageError(`Events of the format ${name} have no cid. Give the event's id.`);
  }
  const { parts = { columns: identity, example: identity.join('/') }, aliases = [] } = lookup;
  const idColumns = parts.columns;
  // `diff` and `export` write an id of several parts with colons.
  const isJoined = identity.length > 1 && text.split(':').length > 1 && !text.includes('/');
  if (idColumns.length > 1 && !text.includes('/') && !isJoined) {
    throw new UsageError(`"${text}" is not an id of ${name}. Write it as ${parts.example}.`);
  }
  const others = byCid ? ['cid'] : aliases;
  const idOf = (row: Row) => idColumns.map((column) => row(column) ?? '').join('/') || null;
  const joinedOf = (row: Row) => identity.flatMap((column) => row(column) ?? []).join(':');
  const key = idKey(text);
  const isWanted = (id: CellValue) => typeof id === 'string' && (id === text || idKey(id) === key);
  const spellings = isUuid(text) ? [key, key.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')] : [text];
  return {
    columns: columns.filter((column) => [...identity, ...others].includes(column.name)),
    matches: (row) =>
      (!byCid && isWanted(isJoined ? joinedOf(row) : idOf(row))) || others.some((column) => isWanted(row(column))),
    idOf,
    identityOf: (row) =>
      row(identity[0] as string) === null ? undefined : JSON.stringify(identity.map((column) => String(row(column)))),
    isIn(raw) {
      const bytes = isUuid(text)
        ? Buffer.from(bufferOf(raw).toString('latin1').toLowerCase(), 'latin1')
        : bufferOf(raw);
      const isWord = (at: number) => WORD_BYTE.test(String.fromCharCode(bytes[at] ?? 0));
      for (const needle of spellings.map((spelling) => Buffer.from(spelling))) {
        for (let at = bytes.indexOf(needle); at >= 0; at = bytes.indexOf(needle, at + 1))
          if (!isWord(at - 1) && !isWord(at + needle.length)) return true;
      }
      return false;
    },
  };
}
