import { csvCell } from '../model/csv.js';
import { printable } from '../model/printable.js';
import { type Cell, Decimal } from './cells.js';

/** One row as a JSON object, on one line. Numbers keep all their digits. */
export function resultRowJson(columns: readonly string[], row: readonly Cell[]): string {
  return printable(rowJsonWriter(columns)(row));
}

/** The same for many rows, but not yet `printable`. */
export function rowJsonWriter(columns: readonly string[]): (row: readonly Cell[]) => string {
  const labels = columns.map((name, index) => `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`);
  return (row) => `${labels.reduce((text, label, index) => text + label + cellJson(row[index] ?? null), '{')}}`;
}

const NUMBER = /^-?\d+(?:\.\d+)?(?:e[-+]?\d+)?$/i;

/** One row as CSV. NULL is nothing and empty text is `""`. A negative number is no formula, and stays as it is. */
export function resultRowCsv(row: readonly Cell[]): string {
  const field = (text: string) => (NUMBER.test(text) ? text : csvCell(text) || '""');
  return row.map((cell) => (cell === null ? '' : field(plainText(cell)))).join(',');
}

/** One value for a table: a single line that is safe to print on a terminal. */
export function cellText(cell: Cell): string {
  return cell === null ? 'NULL' : printable(plainText(cell));
}

/** A string as it is, and anything else as JSON. */
export function plainText(cell: Cell): string {
  return typeof cell === 'string' || typeof cell === 'number' ? String(cell) : cellJson(cell);
}

function cellJson(cell: Cell): string {
  if (typeof cell === 'string') return JSON.stringify(cell);
  if (typeof cell === 'bigint') return String(cell);
  if (cell instanceof Decimal) return cell.digits;
  if (cell instanceof Map) return objectJson([...cell]);
  if (Array.isArray(cell)) return `[${cell.map(cellJson).join(',')}]`;
  if (Object.is(cell, -0)) return '-0.0';
  // JSON has no NaN or infinity, and null would hide them.
  return JSON.stringify(typeof cell === 'number' && !Number.isFinite(cell) ? String(cell) : cell);
}

function objectJson(entries: [string, Cell][]): string {
  return `{${entries.map(([key, cell]) => `${JSON.stringify(key)}:${cellJson(cell)}`).join(',')}}`;
}
