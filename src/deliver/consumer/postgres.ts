import pg from 'pg';
import { UsageError } from '../../model/errors.js';
import { boundsOf } from '../../model/have.js';
import type { Window } from '../../model/time.js';
import { Connection, explained } from '../../outputs/sinks/postgres/connection.js';
import { parsePostgresUrl } from '../../outputs/sinks/postgres/url.js';

const ROWS_AT_ONCE = 10_000;
const QUOTED_OR_REMARK = /'(?:[^']|'')*'|"(?:[^"]|"")*"|--.*|\/\*[\s\S]*?\*\//g;
/** The classes of SQLSTATE that the query is to blame for: its syntax and names, its values, and trying to write. */
const OF_THE_QUERY = /^(?:42|22|25|0A|08P01|3F)/;

const QUOTED_OR_PLACE = new RegExp(`${QUOTED_OR_REMARK.source}|\\$([12])\\b`, 'g');

/** Postgres refuses a value that the statement has no place for, so the places are numbered anew as they come. */
function withValues(query: string, window: Window): [text: string, values: string[]] {
  const { from, to } = boundsOf(window);
  const used: string[] = [];
  const text = query.replace(QUOTED_OR_PLACE, (match, place?: string) => {
    if (place === undefined) return match;
    if (!used.includes(place)) used.push(place);
    return `$${used.indexOf(place) + 1}`;
  });
  return [text, used.map((place) => (place === '1' ? from : to))];
}

function explainedForQuery(error: unknown, url: string): unknown {
  if (!(error instanceof pg.DatabaseError && OF_THE_QUERY.test(error.code ?? ''))) return explained(error, url);
  // The message of a data exception quotes a value, which must stay out of Temporal's history.
  const cause = error.code?.startsWith('22')
    ? `a value does not fit its type or its use (SQLSTATE ${error.code})`
    : error.message;
  return new UsageError(
    `${url} refused --have-query: ${cause}. It must be one SELECT of the ids, in which $1 and $2 are the window's start and end as times.`,
  );
}

/** The rows of the query as JSON lines, from one snapshot, in a transaction that can change nothing. */
export async function* idsInPostgres(
  { url, query }: { url: string; query: string },
  window: Window,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const connection = new Connection(parsePostgresUrl(url), signal);
  const [text, values] = withValues(query, window);
  try {
    await connection.open();
    await connection.query('BEGIN READ ONLY');
    await connection.query(`SET LOCAL TIME ZONE 'UTC'`);
    await connection.queryTexts(`DECLARE ids NO SCROLL CURSOR FOR ${text}`, values);
    for (;;) {
      const rows = await connection.queryTexts(`FETCH ${ROWS_AT_ONCE} FROM ids`);
      if (rows.length === 0) return;
      yield Buffer.from(rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
    }
  } catch (error) {
    signal.throwIfAborted();
    throw explainedForQuery(error, url);
  } finally {
    await connection.close();
  }
}
