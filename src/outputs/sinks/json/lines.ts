import { type CellValue, cellValue } from '../../../model/cell-value.js';
import type { Column, ColumnSpec } from '../../../model/columns.js';
import { HOUR } from '../../../model/time.js';
import type { Feed, Rows } from '../sink.js';

type Value = NonNullable<CellValue>;

const MOST_DATE_MS = 8.64e15;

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

/** The value comes from an event, and must be neither a path nor a name that readers take as hidden. */
const folderName = (value: CellValue) =>
  String(value ?? '')
    .toLowerCase()
    .replace(/[^a-z0-9-]+/g, '_')
    .replace(/^_/, '')
    .slice(0, 64) || 'unknown';

function hourFolder(hour: number): string {
  const time = new Date(hour * HOUR);
  const [month, day, hours] = [time.getUTCMonth() + 1, time.getUTCDate(), time.getUTCHours()].map((part) =>
    String(part).padStart(2, '0'),
  );
  return `year=${String(time.getUTCFullYear()).padStart(4, '0')}/month=${month}/day=${day}/hour=${hours}/`;
}

/** Returns a function that gives each row's folder and line. */
export function lineMaker({ columns, folderColumn }: Feed) {
  const fields = columns.map((spec) => ({ spec, label: `${JSON.stringify(spec.name)}:`, encode: encoderOf(spec) }));
  const indexOf = (wanted?: string) => columns.findIndex(({ name }) => name === wanted);
  const [timeAt, folderAt, hasOrg] = [indexOf('_event_time'), indexOf(folderColumn), indexOf('org_id') >= 0];
  let last = { hour: Number.NaN, folder: '' };

  return function* ({ batch, start, end, org, objectTime }: Rows): Generator<[folder: string, line: string]> {
    const opening = hasOrg ? '{' : `{"org_id":${JSON.stringify(org)}`;
    for (let row = start; row < end; row++) {
      const values = columns.map((spec, index) => cellValue(spec, batch.columns[index] as Column, row));
      let line = opening;
      for (const [index, { label, encode }] of fields.entries()) {
        const value = values[index] ?? null;
        if (value !== null) line += (line === '{' ? '' : ',') + label + encode(value);
      }
      const time = values[timeAt];
      const hour = Math.floor((typeof time === 'number' && Math.abs(time) <= MOST_DATE_MS ? time : objectTime) / HOUR);
      if (hour !== last.hour) last = { hour, folder: hourFolder(hour) };
      yield [folderAt < 0 ? last.folder : `${folderName(values[folderAt] ?? null)}/${last.folder}`, `${line}}\n`];
    }
  };
}
