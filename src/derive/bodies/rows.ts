import { appendFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type BodySource, EVENTS } from '../../model/module.js';
import type { Database } from '../../sql/database.js';
import { quoteName, quoteText } from '../../sql/sql-text.js';
import { Body } from './body.js';
import { fitRow, type Slot, structOf } from './fit.js';
import { readTexts } from './infer-columns.js';
import { type Fields, SCALARS } from './schema.js';

const RESERVED = ['_index', '_rest', '_run_id', '_run_time', '_salvage_path', 'org_id', 'date'];
const FLUSH_AT = 1 << 20;

function sqlType(slot: Slot): string {
  if (typeof slot === 'string') return SCALARS[slot].sql;
  if (Array.isArray(slot)) return `${sqlType(slot[0])}[]`;
  return `STRUCT(${[...slot.values()].map(({ name, slot }) => `${quoteName(name)} ${sqlType(slot)}`)})`;
}

/** Writes the bodies of the `events` view, fitted to `columns`, to a scratch file. Returns the SELECT that reads it. */
export async function stageBodyRows(
  database: Database,
  { column, beside }: BodySource,
  columns: Fields,
  signal: AbortSignal,
): Promise<string> {
  const [body, struct] = [new Body(), structOf(columns, [...beside, ...RESERVED])];
  const path = join(database.scratch, 'bodies.jsonl');
  await writeFile(path, '');
  let [pending, longest] = ['', 0];
  for await (const rows of readTexts(database, [column, ...beside], signal)) {
    for (const [text = null, ...envelope] of rows) {
      const read = body.read(text);
      if (typeof read === 'string') continue;
      const start = `{"envelope":${JSON.stringify(envelope)},"position":`;
      for (const [index, node] of read.nodes.entries()) {
        const { typed, rest } = fitRow(body, node, struct);
        const line = `${start}${read.indexed ? index : null},"typed":${typed},"rest":${JSON.stringify(rest)}}\n`;
        longest = Math.max(longest, Buffer.byteLength(line));
        pending += line;
        if (pending.length < FLUSH_AT) continue;
        await appendFile(path, pending);
        pending = '';
      }
    }
  }
  await appendFile(path, pending);

  const described = (await database.readAll(`DESCRIBE ${EVENTS}`)).getRows();
  const typeOf = (name: string) => String(described.find((row) => row[0] === name)?.[1]);
  const values = [
    ...beside.map((name, index) => `line.envelope[${index + 1}]::${typeOf(name)} AS ${quoteName(name)}`),
    'line.position AS _index',
    ...[...struct.values()].map(({ name }) => `struct_extract(line.typed, ${quoteText(name)}) AS ${quoteName(name)}`),
    'line.rest AS _rest',
  ];
  const typed = struct.size > 0 ? `, typed: ${quoteText(sqlType(struct))}` : '';
  return `SELECT ${values} FROM read_json(${quoteText(path)}, format = 'newline_delimited', records = true,
    hive_partitioning = false, maximum_object_size = ${Math.max(longest + 1, 1 << 24)},
    columns = {envelope: 'VARCHAR[]', position: 'BIGINT', rest: 'VARCHAR'${typed}}) AS line`;
}
