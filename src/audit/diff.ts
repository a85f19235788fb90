import { extname } from 'node:path';
import { checkFree, type OutPlace, writeWhole } from '../deliver/export/out-place.js';
import { type IdList, listRecordOf } from '../deliver/selection/have-list.js';
import { EVENT_ORDER, type Selection } from '../deliver/selection/selection.js';
import { sharedIdsOf } from '../deliver/selection/shared-ids.js';
import type { Coverage } from '../model/coverage.js';
import { csvCell } from '../model/csv.js';
import { type Comparison, isOfWindow } from '../model/evidence.js';
import { printable } from '../model/printable.js';

export interface Difference {
  /** The events in the window, whether or not the id list has them. */
  events: number;
  missing: number;
  /** Ids of the list that the table lacks. The archive may have them, in objects that no run has taken. */
  notInArchive: number;
  /** The rows that the window leaves out since they have no time, and how many of them the list lacks. */
  untimed: { events: number; missing: number };
  samples: { missing: string[]; notInArchive: string[] };
}

const SAMPLE = 20;
const MISSING = `SELECT _id FROM selected ${EVENT_ORDER}`;
const NOT_IN_ARCHIVE = 'SELECT id FROM have WHERE NOT known ORDER BY id';

const UNTIMED_MISSING = 'untimed ANTI JOIN have ON have.key = id_key(untimed._id)';

const counterOf =
  ({ database }: Selection) =>
  async (rows: string) =>
    Number((await database.readAll(`SELECT count(*) FROM ${rows}`)).value(0, 0));

/** Rows with no time matter where their objects lie near the window, or where nothing else was compared. */
export const untimedMatter = (coverage: Coverage, events: number) => coverage.untimed > 0 || events === 0;

/** What the ledger records of a difference. The selection must have an id list (`--have`). */
export async function comparisonOf(selection: Selection, coverage: Coverage): Promise<Comparison> {
  const countOf = counterOf(selection);
  const events = await countOf('scoped');
  const list = selection.list as IdList;
  const counts = {
    ...(await sharedIdsOf(selection, list)),
    conflicts: coverage.conflicts,
    strangers: isOfWindow(list) ? await countOf('have WHERE NOT known') : 0,
    listedTwice: await countOf('(FROM have WHERE times > 1) AS twice SEMI JOIN scoped ON twice.key = id_key(_id)'),
  };
  return {
    ...Object.fromEntries(Object.entries(counts).filter(([, count]) => count)),
    missingSpan: await selection.span(),
    ...{
      time: Date.now(),
      entry: selection.entry,
      list: listRecordOf(list),
      events,
      missing: selection.count,
    },
    untimedMissing: untimedMatter(coverage, events) ? await countOf(UNTIMED_MISSING) : 0,
    isCovered: coverage.complete,
  };
}

/** The selection must have an id list. */
export async function differenceOf(selection: Selection): Promise<Difference> {
  const { database, count } = selection;
  const countOf = counterOf(selection);
  const sampleOf = async (sql: string) =>
    (await database.readAll(`${sql} LIMIT ${SAMPLE}`)).getRows().flat().map(String);
  return {
    events: await countOf('scoped'),
    missing: count,
    notInArchive: await countOf('have WHERE NOT known'),
    untimed: {
      events: await countOf('untimed'),
      missing: await countOf(UNTIMED_MISSING),
    },
    samples: { missing: await sampleOf(MISSING), notInArchive: await sampleOf(NOT_IN_ARCHIVE) },
  };
}

/** Writes all the missing ids and all the unknown ids, one a line, and returns the two files' URLs. */
export async function writeLists(
  selection: Selection,
  target: OutPlace,
): Promise<{ missing: string; notInArchive: string }> {
  const missing = target.file ?? 'missing.txt';
  const extension = extname(missing);
  const others = `${target.file ? `${missing.slice(0, -extension.length)}.` : ''}not-in-archive${extension}`;
  await checkFree(target, [missing, others]);
  const isCsv = extension.toLowerCase() === '.csv';
  const lineOf = isCsv ? csvCell : /json/i.test(extension) ? JSON.stringify : printable;
  async function* lines(sql: string) {
    if (isCsv) yield 'id\n';
    for await (const rows of selection.stream(sql)) yield rows.map(([id]) => `${lineOf(String(id))}\n`).join('');
  }
  return {
    missing: await writeWhole(target, missing, lines(MISSING)),
    notInArchive: await writeWhole(target, others, lines(NOT_IN_ARCHIVE)),
  };
}
