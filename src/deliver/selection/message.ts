import type { Format, StoredRow } from '../../formats/format.js';
import { rowToJson } from '../../table/row-json.js';
import { columnsOf } from '../../table/schema.js';

function rowWriter(format: Format): (row: StoredRow) => string {
  const columns = columnsOf('events', format);
  const toJson = rowToJson(columns);
  return (row) =>
    toJson(
      String(row.org_id),
      columns.map(({ name }) => row[name] ?? null),
    );
}

/** Gives a row as JSON: the original event where the format can rebuild it, or else the row's columns. */
export const jsonMaker = (format: Format): ((row: StoredRow) => string) => format.original ?? rowWriter(format);

/** Gives a row's event as a consumer expects it. */
export function messageMaker(format: Format): (row: StoredRow) => Uint8Array {
  const column = format.original ? undefined : format.delivery?.message;
  const toJson = jsonMaker(format);
  return (row) => {
    const value = column === undefined ? toJson(row) : row[column];
    return value instanceof Uint8Array ? value : Buffer.from(String(value ?? ''));
  };
}
