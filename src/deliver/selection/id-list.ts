import type { Format } from '../../formats/format.js';
import { UsageError } from '../../model/errors.js';
import { UUID_MARKS, UUID_PATTERN } from '../../model/event-id.js';
import type { Database } from '../../sql/database.js';
import { BadScratchFile } from '../../sql/database.js';
import { quoteText } from '../../sql/sql-text.js';
import { type ListColumn, listColumns } from './list-columns.js';
import { refuseMangled } from './mangled-ids.js';

export interface IdColumn {
  /** Distinct ids. */
  ids: number;
  /** The column's name, or its number where it has none. */
  column: string;
  chosenBy: 'flag' | 'name' | 'match';
  /** Cells that were taken for a title, a header or a note. */
  headings: string[];
}

export interface GivenList {
  /** Names it in messages. */
  name: string;
  /** A consumer's answer, whose values no message quotes: a worker's errors go into Temporal's history. */
  isLive: boolean;
  bytes: AsyncIterable<Uint8Array>;
}

/** A list by which every event would look missing. */
export class NoneInCommon extends UsageError {
  constructor(readonly doubt: string) {
    super(`${doubt} If your system has none of these events, say so with --have-none.`);
  }
}

const UUID = `(?i)${UUID_PATTERN}`;
/** Far quicker in DuckDB than a trim of several characters. */
const BARE_UUID = UUID_MARKS.reduce((sql, mark) => `replace(${sql}, '${mark}', '')`, 'lower(trim(id))');
/** `idKey`, in SQL. */
const ID_KEY = `CREATE MACRO id_key(id) AS CASE WHEN regexp_full_match(trim(id), '${UUID}')
  THEN ${BARE_UUID} ELSE trim(id) END`;

const folded = (name: string) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
const labelIn = ({ labels }: ListColumn, names: string[]) =>
  labels.find((label) => label && names.includes(folded(label)));
const nameOf = (column: ListColumn, all: ListColumn[]) =>
  (!column.inText && column.labels[0]) || String(all.indexOf(column) + 1);
const numberOf = async (database: Database, sql: string) => Number((await database.readAll(sql)).value(0, 0));
const textsOf = async (database: Database, sql: string) => (await database.readAll(sql)).getRows().flat().map(String);

function flagged(columns: ListColumn[], file: string, wanted: string, isLive: boolean): ListColumn {
  const column =
    columns.find(({ labels }) => labels.includes(wanted)) ??
    (/^\d+$/.test(wanted) ? columns[Number(wanted) - 1] : columns.find((each) => labelIn(each, [folded(wanted)])));
  if (column) return column;
  const starts = columns
    .slice(0, 30)
    .map(({ labels, inText }, index) =>
      isLive && inText ? String(index + 1) : `${index + 1} ${JSON.stringify(labels.find(Boolean)?.slice(0, 40) ?? '')}`,
    );
  throw new UsageError(`${file} has no column "${wanted}". Give --id-column a name or a number: ${starts.join(', ')}.`);
}

/** The column with most of the table's ids. Undefined where none has any. */
async function bestMatch(database: Database, columns: ListColumn[], file: string): Promise<ListColumn | undefined> {
  if (columns.length === 1) return columns[0];
  const matches: number[] = [];
  for (const { sql } of columns) {
    matches.push(await numberOf(database, `SELECT count(*) FROM known SEMI JOIN (${sql}) ON key = id_key(cell)`));
  }
  const most = Math.max(...matches);
  const rivals = columns.filter((_, index) => (matches[index] ?? 0) * 2 > most);
  if (rivals.length <= 1) return rivals[0];
  const named = rivals.filter((column) => labelIn(column, ['id', 'uuid', 'guid']));
  if (named.length === 1) return named[0];
  const names = rivals.map((column) => nameOf(column, columns)).join(' and ');
  throw new UsageError(`In ${file}, the columns ${names} each hold ids of the table. Choose one with --id-column.`);
}

/**
 * Removes titles, headers and notes from `have`: the column's name, the cells above it, and cells unlike every id of
 * the table. Those are cells with a space, and cells without a digit that are at the top or label a total.
 */
async function dropHeadings(database: Database, { labels }: ListColumn, name: string | undefined): Promise<string[]> {
  const tableHas = async (pattern: string) =>
    (await numberOf(database, `SELECT count(*) FROM (FROM known WHERE regexp_matches(key, '${pattern}') LIMIT 1)`)) > 0;
  const among = (cells: string[]) => `id IN (${['', ...cells].map(quoteText).join()})`;
  const cells = labels.filter(Boolean);
  const tests = [among(name === undefined ? [] : cells.slice(0, cells.indexOf(name) + 1))];
  // The names that tools make up for a column.
  tests.push(among(cells.slice(0, 1).filter((cell) => /^(_c|_?col(umn)?_?|field_?)\d+$/i.test(cell))));
  if (!(await tableHas('\\s'))) tests.push(`regexp_matches(id, '\\s') AND regexp_matches(id, '\\pL')`);
  if (!(await tableHas('^\\D*$'))) {
    const top = cells.slice(0, cells.findIndex((cell) => /^\S*\d\S*$/.test(cell)) >>> 0).slice(0, 5);
    tests.push(among(name === undefined ? top : []), `regexp_full_match(id, '(?i)(total|sum|count):?')`);
  }
  const headings = `NOT known AND (${tests.join(' OR ')})`;
  const dropped = await textsOf(database, `SELECT id FROM have WHERE ${headings} ORDER BY id LIMIT 20`);
  await database.readAll(`DELETE FROM have WHERE ${headings}`);
  return dropped;
}

/**
 * Reads a user's list into the table `have (key, id, known)`, one row an id, where `known` says that the view
 * `identified` has it. A list that would make every event look missing is refused.
 */
export async function loadIdList(
  database: Database,
  format: Format,
  list: GivenList,
  idColumn?: string,
): Promise<IdColumn> {
  const file = list.name;
  await database.readAll(`${ID_KEY}; CREATE TABLE known AS SELECT id_key(_id) AS key FROM identified`);
  try {
    return await load(database, format, list, idColumn?.trim());
  } catch (error) {
    // DuckDB's message names our scratch copy, so the user's file name is put in its place.
    if (!(error instanceof BadScratchFile)) throw error;
    const [reason] = error.message
      .replaceAll(database.scratch, '')
      .replace(/\/list[\w.-]*/g, () => file)
      .split('\n');
    if (list.isLive)
      throw new UsageError(
        `The answer of --have ${file} is not valid JSON, so it may have been cut. Check the consumer.`,
      );
    throw new UsageError(`--have ${file} is damaged; save it again. ${reason}`, { cause: error });
  }
}

async function load(
  database: Database,
  format: Format,
  { name: file, isLive, bytes }: GivenList,
  idColumn?: string,
): Promise<IdColumn> {
  const columns = await listColumns(database, file, bytes);
  const empty = new NoneInCommon(`${file} holds no ids.`);
  if (columns.length === 0) throw empty;
  const names = idColumn ? [folded(idColumn)] : format.identity.length === 1 ? format.identity.map(folded) : [];
  const given = idColumn ? flagged(columns, file, idColumn, isLive) : undefined;
  const named = given ?? columns.find((each) => labelIn(each, names));
  const column = named ?? (await bestMatch(database, columns, file));
  if (!column) {
    for (const { sql } of columns)
      await refuseMangled(database, `SELECT trim(cell) AS id, false AS known FROM (${sql})`, file);
    throw await nothingMatches(database, `No column of ${file} holds`);
  }
  await database.readAll(`
    CREATE TABLE have AS SELECT key, id, times, key IN (SELECT key FROM known) AS known
    FROM (SELECT id_key(cell) AS key, min(trim(cell)) AS id, count(*) AS times FROM (${column.sql})
      WHERE trim(cell) NOT IN ('', 'NULL', '\\N') GROUP BY key)`);
  const byNumber = /^\d+$/.test(idColumn ?? '');
  const label = labelIn(column, [...(byNumber ? [] : names), 'id', 'ids', 'uuid', 'guid', 'eventid']);
  const headings = column.inText ? await dropHeadings(database, column, label) : [];
  const shown = label ?? column.labels.findLast((cell) => headings.includes(cell)) ?? nameOf(column, columns);
  const ids = await numberOf(database, 'SELECT count(*) FROM have');
  if (ids === 0) throw empty;
  await refuseMangled(database, 'FROM have', file);
  if ((await numberOf(database, 'SELECT count(*) FROM have WHERE known')) === 0) {
    const [example] = await textsOf(database, 'SELECT left(min(id), 80) FROM have');
    const subject = isLive
      ? `The answer of ${file}`
      : `Column ${shown} of ${file}, with values like ${JSON.stringify(example)},`;
    throw await nothingMatches(database, `${subject} does not hold`);
  }
  return { ids, column: shown, chosenBy: given ? 'flag' : named ? 'name' : 'match', headings };
}

async function nothingMatches(database: Database, subject: string): Promise<UsageError> {
  const [example] = await textsOf(database, 'SELECT left(_id, 80) FROM identified LIMIT 1');
  const table = example === undefined ? 'which is empty' : `whose ids are like ${JSON.stringify(example)}`;
  return new NoneInCommon(`${subject} any id of the table, ${table}. Check the list and --id-column.`);
}
