import type { Format, StoredRow } from '../../formats/format.js';
import { encoderOf } from '../../outputs/sinks/json/lines.js';
import { columnsOf } from '../../table/schema.js';

/** Gives a row as the JSON sink writes it. */
function rowWriter(format: Format): (row: StoredRow) => string {
  const fields = [{ name: 'org_id', type: 'text', shape: 'repetitive' } as const, ...columnsOf('events', format)].map(
    (spec) => ({ name: spec.name, label: `${JSON.stringify(spec.name)}:`, encode: encoderOf(spec) }),
  );
  return (row) => {
    const members = fields.flatMap(({ name, label, encode }) => {
      const value = row[name] ?? null;
      return value === null ? [] : label + encode(value);
    });
    return `{${members.join()}}`;
  };
}

/** Gives a row's event as JSON: as it was where the format can tell, else the row. */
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
