import { createHash } from 'node:crypto';
import type { Format } from '../../formats/format.js';
import { plural } from '../../model/counts.js';
import type { ListRecord } from '../../model/evidence.js';
import type { Have } from '../../model/have.js';
import type { Window } from '../../model/time.js';
import type { Database } from '../../sql/database.js';
import { timeFilter } from '../../sql/views.js';
import { askForIds } from '../consumer/ask.js';
import { type IdColumn, loadIdList, NoneInCommon } from './id-list.js';

export interface ListRequest {
  have: Have;
  idColumn?: string;
  /** A list with no id in common is taken at its word. */
  mayHaveNone?: boolean;
  /** Variables beside the process's own, for the secrets of `have`. */
  secrets?: Record<string, string>;
}

export interface IdList extends IdColumn, Omit<ListRecord, 'column'> {
  /** Why it looks wrong, where that was let pass. */
  doubt?: string;
}

export const listRecordOf = ({ place, isLive, query, sha256, ids, column, headings }: IdList): ListRecord => ({
  place,
  isLive,
  query,
  sha256,
  ids,
  // A number says nothing without the list, and a heading could be any text of it.
  ...(!/^\d*$/.test(column) && !headings.includes(column) && { column: column.slice(0, 80) }),
});

const countOf = async (database: Database, rows: string) =>
  Number((await database.readAll(`SELECT count(*) FROM ${rows}`)).value(0, 0));

/** A consumer may give its ids in any order. */
async function hashOfIds(database: Database): Promise<string> {
  const hash = createHash('sha256');
  const result = await database.stream('SELECT id FROM have ORDER BY id');
  try {
    for await (const rows of result.yieldRows()) hash.update(rows.map(([id]) => `${id}\n`).join(''));
  } finally {
    result.closeSync();
  }
  return hash.digest('hex');
}

/** Asks for the consumer's ids, and reads them into the table `have`. */
export async function loadHave(
  database: Database,
  format: Format,
  request: ListRequest,
  window: Window,
  signal: AbortSignal = new AbortController().signal,
): Promise<IdList> {
  const { have, idColumn, mayHaveNone, secrets } = request;
  const [place, isLive, hash] = [have.url, have.kind !== 'file', createHash('sha256')];
  async function* bytes() {
    for await (const chunk of askForIds(have, window, signal, { ...process.env, ...secrets })) {
      hash.update(chunk);
      yield chunk;
    }
  }
  const inWindow = `(FROM identified WHERE ${timeFilter(window)}) AS events`;
  let column: IdColumn = { ids: 0, column: '', chosenBy: 'match', headings: [] };
  let doubt: string | undefined;
  try {
    column = await loadIdList(database, format, { name: place, isLive, bytes: bytes() }, idColumn);
    // A consumer was asked about this window, so ids of other times show that it answered another question.
    if (isLive && (await countOf(database, `${inWindow} SEMI JOIN have ON have.key = id_key(_id)`)) === 0)
      throw new NoneInCommon(
        `Of the ${plural(column.ids, 'id')} that ${place} gave, none is of an event of the window. Check how it reads the window's times.`,
      );
  } catch (error) {
    if (!(error instanceof NoneInCommon)) throw error;
    const isQuiet = isLive && (await countOf(database, inWindow)) === 0;
    if (!mayHaveNone && !isQuiet) throw error;
    if (!isQuiet) doubt = error.doubt;
    await database.readAll('CREATE TABLE IF NOT EXISTS have (key VARCHAR, id VARCHAR, times BIGINT, known BOOLEAN)');
    column.ids = await countOf(database, 'have');
  }
  const sha256 = isLive ? await hashOfIds(database) : hash.digest('hex');
  return {
    ...column,
    place,
    isLive,
    ...(have.kind === 'postgres' && { query: have.query }),
    sha256,
    ...(doubt && { doubt }),
  };
}
