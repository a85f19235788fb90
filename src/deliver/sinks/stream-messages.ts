import { createHash, hash } from 'node:crypto';
import { bytesOf, type Column, type Int64Column } from '../../model/columns.js';
import { bufferOf } from '../../model/spans.js';
import type { Feed } from '../../outputs/sinks/sink.js';
import type { ObjectRows } from '../../table/object-rows.js';
import { rowToJson, valuesOf } from '../../table/row-json.js';

/** Returns a function that gives a row's body: the format's message, or else the row as a line of JSON. */
export function bodyMaker({ columns, message }: Feed): (rows: ObjectRows, row: number) => Buffer {
  const messageAt = columns.findIndex(({ name }) => name === message);
  if (messageAt >= 0) return ({ batch }, row) => bufferOf(bytesOf(batch.columns[messageAt] as Column, row, row + 1));
  const toJson = rowToJson(columns);
  return ({ batch, org }, row) => Buffer.from(`${toJson(org, valuesOf(columns, batch, row))}\n`);
}

/**
 * Returns a function that names an object's rows in turn, the same at every reading of the same bytes. A name is the
 * row's offset. The records in one wrapper share theirs, so `distinguishing` columns and a count tell them apart.
 */
export function rowNamer({ columns }: Feed, distinguishing: readonly string[]) {
  const indexOf = (wanted: string) => columns.findIndex(({ name }) => name === wanted);
  const [offsetAt, distinguishingAt] = [indexOf('_source_offset'), distinguishing.map(indexOf)];
  const seen = new Map<string, Map<string, number>>();
  return ({ batch, version }: ObjectRows, row: number): { name: string; offset: number } => {
    const offset = Number((batch.columns[offsetAt] as Int64Column).values[row]);
    let name = offset.toString(36);
    if (distinguishingAt.length > 0) {
      const digest = createHash('sha256');
      for (const at of distinguishingAt) digest.update(bytesOf(batch.columns[at] as Column, row, row + 1)).update('\0');
      name += `:${digest.digest('base64url').slice(0, 8)}`;
    }
    const counts = seen.get(version) ?? new Map<string, number>();
    const earlier = counts.get(name) ?? 0;
    seen.set(version, counts.set(name, earlier + 1));
    return { name: earlier > 0 ? `${name}+${earlier}` : name, offset };
  };
}

/**
 * A row's message key. It is the same for a repeat, so that a consumer can drop that. As a hash, it also spreads the
 * rows over a stream's shards.
 */
export const messageKeyOf = (object: string, name: string) => hash('sha256', `${object} ${name}`).slice(0, 32);
