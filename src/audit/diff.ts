import { extname } from 'node:path';
import { checkFree, type OutPlace, writeWhole } from '../deliver/export/out-place.js';
import { EVENT_ORDER, type Selection } from '../deliver/selection/selection.js';
import { csvCell } from '../model/csv.js';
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

/** The selection must have an id list (`--have`). */
export async function differenceOf({ database, count }: Selection): Promise<Difference> {
  const countOf = async (rows: string) => Number((await database.readAll(`SELECT count(*) FROM ${rows}`)).value(0, 0));
  const sampleOf = async (sql: string) =>
    (await database.readAll(`${sql} LIMIT ${SAMPLE}`)).getRows().flat().map(String);
  return {
    events: await countOf('scoped'),
    missing: count,
    notInArchive: await countOf('have WHERE NOT known'),
    untimed: {
      events: await countOf('untimed'),
      missing: await countOf('untimed ANTI JOIN have ON have.key = id_key(untimed._id)'),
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
