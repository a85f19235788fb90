import { hash } from 'node:crypto';
import type { Format, StoredRow } from '../../formats/format.js';
import { encoderOf } from '../../table/row-json.js';

/** It includes the content, since two organisations may use the same id. */
function keyOf(id: string, content: string | Uint8Array): string {
  const head = JSON.stringify(id);
  return hash(
    'sha256',
    typeof content === 'string' ? head + content : Buffer.concat([Buffer.from(head), content]),
  ).slice(0, 32);
}

export const contentColumnsOf = ({ columns, incidental = [] }: Format) =>
  columns.filter(({ name }) => name !== '_extra' && !incidental.includes(name));

/** Gives what a row says of its event, without where, when and in which wrappers it was read. */
export function contentMaker(format: Format): (row: StoredRow) => string {
  const fields = contentColumnsOf(format).map((spec) => ({ name: spec.name, encode: encoderOf(spec) }));
  return (row) => fields.map(({ name, encode }) => (row[name] == null ? '' : encode(row[name]))).join();
}

/** Gives a row's idempotency key. It depends on the event alone: not on the run, the body that is sent or a mask. */
export function keyMaker(format: Format): (row: StoredRow) => string {
  const column = format.delivery?.message;
  const ofMessage = column && ((row: StoredRow) => (row[column] ?? '') as string | Uint8Array);
  const contentOf = format.original?.fromColumns ?? (ofMessage || contentMaker(format));
  return (row) => keyOf(row._id as string, contentOf(row));
}
