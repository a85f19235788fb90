import { appendFile, mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type BodySource, EVENTS } from '../../model/module.js';
import type { Database } from '../../sql/database.js';
import { quoteName, quoteText } from '../../sql/sql-text.js';
import { Body } from './body.js';
import { fitRow, leavesOf, type Slot, structOf } from './fit.js';
import { type DayOfBodies, plainRowsOf } from './plain-rows.js';
import { readTexts } from './read-texts.js';
import { type Fields, SCALARS } from './schema.js';

const RESERVED = ['_index', '_rest', '_run_id', '_run_time', '_salvage_path', 'org_id', 'date'];
/** Holds the event's own columns in a staged row. It is reserved, so no key gets this name. */
const ENVELOPE = '_salvage_path';
const FLUSH_AT = 1 << 20;
/** DuckDB takes 2,048 rows at once whatever their size, but never from two files. So a file ends at this many cells. */
const FILE_CELLS = 2_000_000;
/** Until a statement ends, DuckDB keeps a description of each column of each file that it read. */
const MOST_COLUMNS_READ = 30_000;

export interface StagedRows {
  /** The SELECT that reads them. */
  sql: string;
  /** SELECTs that read the same rows between them, each in bounded memory. */
  batches: string[];
  /** How many Parquet columns they have. */
  leaves: number;
}

function sqlType(slot: Slot): string {
  if (typeof slot === 'string') return SCALARS[slot].sql;
  if (Array.isArray(slot)) return `${sqlType(slot[0])}[]`;
  return `STRUCT(${[...slot.values()].map(({ name, slot }) => `${quoteName(name)} ${sqlType(slot)}`)})`;
}

/**
 * Writes the bodies of the `events` view, fitted to `columns`, to scratch files that last until the next call.
 * With the `day`'s profile, those that DuckDB can type alone stay in the view.
 */
export async function stageBodyRows(
  database: Database,
  { column, beside }: BodySource,
  columns: Fields,
  signal: AbortSignal,
  day?: DayOfBodies,
): Promise<StagedRows> {
  const [body, struct] = [new Body(), structOf(columns, [...beside, ...RESERVED])];
  const plain = day && plainRowsOf(column, struct, day);
  const folder = join(database.scratch, 'bodies');
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder);
  let path = join(folder, '0.jsonl');
  const paths = [path];
  await writeFile(path, '');
  let [pending, longest, cellsInFile] = ['', 0, 0];
  for await (const rows of readTexts(database, [column, ...beside], signal, plain && `NOT ${plain.condition}`)) {
    for (const [text = null, ...envelope] of rows) {
      const read = body.read(text);
      if (typeof read === 'string') continue;
      const start = `{"${ENVELOPE}":${JSON.stringify(envelope)},"_index":`;
      for (const [index, node] of read.nodes.entries()) {
        const { typed, rest, cells } = fitRow(body, node, struct);
        if (cellsInFile + cells > FILE_CELLS) {
          await appendFile(path, pending);
          path = join(folder, `${paths.length}.jsonl`);
          paths.push(path);
          [pending, cellsInFile] = ['', 0];
        }
        cellsInFile += cells;
        const members = typed === '{}' || typed === 'null' ? '' : `,${typed.slice(1, -1)}`;
        const line = `${start}${read.indexed ? index : null},"_rest":${JSON.stringify(rest)}${members}}\n`;
        longest = Math.max(longest, Buffer.byteLength(line));
        pending += line;
        if (pending.length < FLUSH_AT) continue;
        signal.throwIfAborted();
        await appendFile(path, pending);
        pending = '';
      }
    }
  }
  await appendFile(path, pending);

  const described = (await database.readAll(`DESCRIBE ${EVENTS}`)).getRows();
  const typeOf = (name: string) => String(described.find((row) => row[0] === name)?.[1]);
  const fields = [...struct.values()];
  const values = [
    ...beside.map((name, index) => `line.${ENVELOPE}[${index + 1}]::${typeOf(name)} AS ${quoteName(name)}`),
    ...['_index', ...fields.map(({ name }) => name), '_rest'].map((name) => `line.${quoteName(name)}`),
  ];
  // Each is a column of the file: taking them out of one struct costs DuckDB the square of their number.
  const types = fields.map(({ name, slot }) => `, ${quoteName(name)}: ${quoteText(sqlType(slot))}`).join('');
  const select = (
    files: string[],
  ) => `SELECT ${values} FROM read_json([${files.map(quoteText)}], format = 'newline_delimited', records = true,
    hive_partitioning = false, maximum_object_size = ${Math.max(longest + 1, 1 << 22)},
    columns = {${ENVELOPE}: 'VARCHAR[]', _index: 'BIGINT', _rest: 'VARCHAR'${types}}) AS line`;
  const leaves = values.length - struct.size + leavesOf(struct);
  const size = Math.ceil(MOST_COLUMNS_READ / leaves);
  const batches: string[] = [];
  for (let first = 0; first < paths.length; first += size) batches.push(select(paths.slice(first, first + size)));
  if (!plain) return { sql: select(paths), batches, leaves };
  const members = [...struct].map(
    ([key, { name, slot }]) => `${ENVELOPE}.${quoteName(key)}::${sqlType(slot)} AS ${quoteName(name)}`,
  );
  const typed = `SELECT ${beside.map(quoteName)}, NULL::BIGINT AS _index, ${members}, NULL::VARCHAR AS _rest
    FROM (SELECT ${beside.map(quoteName)}, ${plain.typed} AS ${ENVELOPE} FROM ${EVENTS} WHERE ${plain.condition})`;
  return { sql: `${typed} UNION ALL ${select(paths)}`, batches: longest > 0 ? [typed, ...batches] : [typed], leaves };
}
