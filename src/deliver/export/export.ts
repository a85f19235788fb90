import type { ExportLayout } from '../../formats/definition.js';
import type { StoredRow } from '../../formats/format.js';
import type { Batch, ColumnSpec } from '../../model/columns.js';
import { csvCell } from '../../model/csv.js';
import { quoteName, quoteText } from '../../sql/sql-text.js';
import { encoderOf } from '../../table/row-json.js';
import { maskBatch } from '../mask/mask-batch.js';
import type { Messages } from '../selection/message.js';
import { inPieces, jsonLines } from './lines.js';
import { checkFree, type OutPlace, refuseToReplace, writeWhole } from './out-place.js';
import { ifRowsFit, parquetAtOnce } from './parquet-at-once.js';
import { parquetInBatches } from './parquet-in-batches.js';
import { type OrgDay, partitionsOf } from './partitions.js';

export type Form = 'parquet' | 'jsonl' | 'csv';

/** A statement for one partition looks at the name of every file, so their cost grows with the square. */
const MOST_FILES_ONE_BY_ONE = 200;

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

async function* csv(messages: Messages): AsyncGenerator<string> {
  const { selection, maskedRow } = messages;
  const specs = selection.columns.filter(({ name, isInternal }) => name !== '_id' && !isInternal);
  const cells = specs.map(cellWriter);
  yield `${specs.map(({ name }) => csvCell(name)).join()}\n`;
  const lineOf = (row: StoredRow) => cells.map((cell) => cell(row)).join();
  for await (const some of messages.rows()) yield* inPieces(some, (row) => lineOf(maskedRow(row)));
}

async function* masked({ selection, hasMasks, maskedRow }: Messages, batches: AsyncIterable<Batch>) {
  for await (const batch of batches) yield hasMasks ? maskBatch(selection.columns, batch, maskedRow) : batch;
}

/** Writes one file, in event-time order, and returns its URL. */
export async function exportFile(
  messages: Messages,
  target: OutPlace,
  form: Form,
  log?: (line: string) => void,
): Promise<string[]> {
  const { selection } = messages;
  const key = target.file ?? `events.${form}`;
  await checkFree(target, [key]);
  const write = async (chunks: AsyncIterable<Uint8Array | string>) => [await writeWhole(target, key, chunks)];
  if (form !== 'parquet') return write(form === 'csv' ? csv(messages) : jsonLines(messages, log));
  const shown = selection.view.specs.filter(({ isInternal }) => !isInternal);
  const values = `${shown.map(({ name }) => quoteName(name))}, org_id, "date"::DATE AS "date"`;
  if (selection.count === 0) return write(parquetAtOnce(selection, values, []));
  const atOnce = messages.hasMasks
    ? undefined
    : await ifRowsFit(selection, (spans) => write(parquetAtOnce(selection, values, spans)));
  return atOnce ?? write(parquetInBatches(selection, masked(messages, selection.batches()), values));
}

/** Writes a run in one of its format's layouts, a file for each organisation and day, and returns their URLs. */
export async function exportInLayout(
  messages: Messages,
  target: OutPlace,
  layout: ExportLayout,
  runId: string,
): Promise<string[]> {
  const { selection } = messages;
  const folder = `${layout.runFolder}=${runId}/`;
  const earlier = new Set<string>();
  for await (const { key } of target.store.list(folder)) {
    refuseToReplace(target, key);
    if (/\/date=[^/]+\/events\.parquet$/.test(key)) earlier.add(key);
  }
  const values = layout.columns.map(({ column, as }) => `${quoteName(column)} AS ${quoteName(as)}`).join();
  const files = new Map<string, string>();
  const write = async ({ org, date }: OrgDay, chunks: AsyncIterable<Uint8Array>) => {
    const key = `${folder}org_id=${org}/date=${date}/events.parquet`;
    files.set(key, await writeWhole(target, key, chunks));
    earlier.delete(key);
  };
  const writeOneByOne = async () => {
    const sql = 'SELECT DISTINCT org_id, "date"::VARCHAR FROM selected ORDER BY ALL';
    for (const [org, date] of (await selection.database.readAll(sql)).getRows() as [string, string][]) {
      const condition = `org_id = ${quoteText(org)} AND "date" = ${quoteText(date)}`;
      await write({ org, date }, parquetAtOnce(selection, values, [condition]));
    }
    return true;
  };
  if (
    messages.hasMasks ||
    selection.view.files.length > MOST_FILES_ONE_BY_ONE ||
    !(await ifRowsFit(selection, writeOneByOne))
  ) {
    for await (const partition of partitionsOf(selection))
      await write(partition, parquetInBatches(selection, masked(messages, partition.batches), values));
  }
  // Remove the days that only an earlier export wrote, since they would look like part of this one.
  await target.store.remove([...earlier]);
  return [...files.values()];
}
