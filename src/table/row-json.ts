import type { CellValue } from '../model/cell-value.js';
import { cellValue } from '../model/cell-value.js';
import type { Batch, Column, ColumnSpec } from '../model/columns.js';

type Value = NonNullable<CellValue>;

/** The furthest from the epoch that a `Date` reaches. */
export const MOST_DATE_MS = 8.64e15;

/** Gives a value of the column as JSON text. */
export function encoderOf({ type, json }: ColumnSpec): (value: Value) => string {
  // Valid JSON has line breaks only between its tokens.
  if (json)
    return (value) =>
      (value as string).includes('\n') || (value as string).includes('\r')
        ? unbroken(value as string)
        : (value as string);
  if (type === 'int64') return String;
  if (type === 'bytes') return (value) => `"${Buffer.from(value as Uint8Array).toString('base64')}"`;
  if (type === 'double') return (value) => (Number.isFinite(value) ? String(value) : `"${value}"`);
  if (type !== 'timestamp') return (value) => JSON.stringify(value);
  return (value) =>
    Math.abs(value as number) <= MOST_DATE_MS ? `"${new Date(value as number).toISOString()}"` : String(value);
}

export const unbroken = (json: string) => json.replace(/[\r\n]\s*/g, '');

/** Gives a row as one line of JSON, without its nulls. `values` are in the order of `columns`. */
export function rowToJson(columns: readonly ColumnSpec[]): (org: string, values: readonly CellValue[]) => string {
  const fields = columns.map((spec) => ({ label: `,${JSON.stringify(spec.name)}:`, encode: encoderOf(spec) }));
  return (org, values) => {
    let line = `{"org_id":${JSON.stringify(org)}`;
    for (const [index, { label, encode }] of fields.entries()) {
      const value = values[index] ?? null;
      if (value !== null) line += label + encode(value);
    }
    return `${line}}`;
  };
}

export const valuesOf = (columns: readonly ColumnSpec[], batch: Batch, row: number): CellValue[] =>
  columns.map((spec, index) => cellValue(spec, batch.columns[index] as Column, row));
