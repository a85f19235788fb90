import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { ExportLayout } from '../../formats/definition.js';
import type { StoredRow } from '../../formats/format.js';
import type { ColumnSpec } from '../../model/columns.js';
import { csvCell } from '../../model/csv.js';
import { quoteName, quoteText } from '../../sql/sql-text.js';
import { encoderOf, unbroken } from '../../table/row-json.js';
import { columnsOf } from '../../table/schema.js';
import { jsonMaker } from '../selection/message.js';
import { EVENT_ORDER, type Selection } from '../selection/selection.js';
import { checkFree, type OutPlace, refuseToReplace, writeWhole } from './out-place.js';

export type Form = 'parquet' | 'jsonl' | 'csv';

async function* parquet({ database }: Selection, sql: string): AsyncGenerator<Uint8Array> {
  const path = join(database.scratch, 'export.parquet');
  await database.readAll(`COPY (${sql}) TO ${quoteText(path)} (FORMAT parquet, ROW_GROUP_SIZE 20480)`);
  yield* createReadStream(path, { highWaterMark: 1 << 20 });
  await rm(path);
}

async function* jsonLines(selection: Selection): AsyncGenerator<string> {
  const toJson = jsonMaker(selection.format);
  for await (const rows of selection.rows()) yield* joined(rows, (row) => unbroken(toJson(row)));
}

function cellWriter(spec: ColumnSpec): (row: StoredRow) => string {
  const encode = encoderOf(spec);
  return ({ [spec.name]: value = null }) => {
    if (value === null) return '';
    if (spec.type === 'text' || spec.type === 'textList') return csvCell(value);
    // We format numbers, times and booleans ourselves, so they are not formulas. Base64 may start with a plus.
    const text = encode(value).replaceAll('"', '');
    return spec.type === 'bytes' || text === '-Infinity' ? csvCell(text) : text;
  };
}

async function* csv(selection: Selection): AsyncGenerator<string> {
  const folders = ['org_id', 'date'].map((name): ColumnSpec => ({ name, type: 'text', shape: 'repetitive' }));
  const specs = [...columnsOf('events', selection.format), ...folders];
  const cells = specs.map(cellWriter);
  yield `${specs.map(({ name }) => csvCell(name)).join()}\n`;
  for await (const rows of selection.rows()) yield* joined(rows, (row) => cells.map((cell) => cell(row)).join());
}

/** Lines in pieces of about a megabyte: a chunk of large events may not fit in one string. */
function* joined(rows: StoredRow[], lineOf: (row: StoredRow) => string): Generator<string> {
  let text = '';
  for (const row of rows) {
    text += `${lineOf(row)}\n`;
    if (text.length < 1 << 20) continue;
    yield text;
    text = '';
  }
  yield text;
}

const WRITERS: Record<Form, (selection: Selection) => AsyncIterable<Uint8Array | string>> = {
  parquet: (selection) => parquet(selection, `SELECT * EXCLUDE (_id) FROM selected ${EVENT_ORDER}`),
  jsonl: jsonLines,
  csv,
};

/** Writes one file, in event-time order, and returns its URL. */
export async function exportFile(selection: Selection, target: OutPlace, form: Form): Promise<string[]> {
  const key = target.file ?? `events.${form}`;
  await checkFree(target, [key]);
  return [await writeWhole(target, key, WRITERS[form](selection))];
}

/** Writes a run in one of its format's layouts, a file for each organisation and day, and returns their URLs. */
export async function exportInLayout(
  selection: Selection,
  target: OutPlace,
  layout: ExportLayout,
  runId: string,
): Promise<string[]> {
  const folder = `${layout.runFolder}=${runId}/`;
  const earlier = new Set<string>();
  for await (const { key } of target.store.list(folder)) {
    refuseToReplace(target, key);
    if (/\/date=[^/]+\/events\.parquet$/.test(key)) earlier.add(key);
  }
  const columns = layout.columns.map(({ column, as }) => `${quoteName(column)} AS ${quoteName(as)}`);
  const parts = await selection.database.readAll('SELECT DISTINCT org_id, "date"::VARCHAR FROM selected ORDER BY ALL');
  const files: string[] = [];
  for (const [org, date] of parts.getRows()) {
    const key = `${folder}org_id=${org}/date=${date}/events.parquet`;
    const rows = `FROM selected WHERE org_id = ${quoteText(String(org))} AND "date" = ${quoteText(String(date))}`;
    files.push(await writeWhole(target, key, parquet(selection, `SELECT ${columns} FROM (${rows}) ${EVENT_ORDER}`)));
    earlier.delete(key);
  }
  // Remove the days that only an earlier export wrote, since they would look like part of this one.
  await target.store.remove([...earlier]);
  return files;
}
