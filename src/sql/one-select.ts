import { UsageError } from '../model/errors.js';

/** A line comment, a string of any kind, a quoted name, a word, the start of a block comment, or one character. */
const TOKEN = /--[^\n\r]*|[eE]'(?:\\.|[^'\\])*'|'[^']*'|"[^"]*"|(\$\w*\$).*?\1|\w+|\/\*|\S/gs;
const QUERIES = ['select', 'from', 'values', 'unpivot', 'pivot'];
const WRITES = ['insert', 'update', 'delete', 'merge'];

function* tokensOf(sql: string) {
  const pattern = new RegExp(TOKEN);
  for (let match = pattern.exec(sql); match; match = pattern.exec(sql)) {
    if (match[0] === '/*') pattern.lastIndex = commentEnd(sql, match.index);
    else if (!match[0].startsWith('--')) yield { text: match[0].toLowerCase(), at: match.index };
  }
}

/** Block comments nest. */
function commentEnd(sql: string, start: number): number {
  let depth = 0;
  for (const { 0: mark, index } of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += mark === '/*' ? 1 : -1;
    if (depth === 0) return start + index + 2;
  }
  return sql.length;
}

/**
 * The statement without its closing semicolon. Only its tokens are checked, so that starting a command need not load
 * DuckDB. DuckDB later runs it only as the body of a view. `place` names the SQL in an error message.
 */
export function oneSelect(sql: string, place: string): string {
  const refuse = (cause: string) =>
    new UsageError(`${place} ${cause}. A module is one SELECT; Salvage writes its rows.`);
  const tokens = [...tokensOf(sql)];
  const end = tokens.findIndex(({ text }) => text === ';');
  if (end >= 0 && tokens.slice(end).some(({ text }) => text !== ';')) throw refuse('holds more than one statement');
  const first = tokens.find(({ text }) => text !== '(' && text !== ';')?.text;
  if (first === undefined) throw refuse('is empty');
  let depth = 0;
  const outermost = tokens.find(({ text }) => {
    depth += Number(text === '(') - Number(text === ')');
    return depth === 0 && [...QUERIES, ...WRITES].includes(text);
  });
  const verb = first === 'with' ? (outermost?.text ?? 'select') : first;
  if (!QUERIES.includes(verb))
    throw refuse(`is not a SELECT, but has ${JSON.stringify(verb.slice(0, 20).toUpperCase())}`);
  return sql.slice(0, tokens[end]?.at);
}
