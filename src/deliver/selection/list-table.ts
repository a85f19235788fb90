// Tables in text, as spreadsheets and database clients save them. A CSV library reads only some of these forms.

import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { stripVTControlCharacters } from 'node:util';
import { UsageError } from '../../model/errors.js';
import { headOf, linesOf } from './list-text.js';

/** Between the cells of a tidied table. */
export const CELL_BREAK = '\x1f';
const DELIMITERS = ['\t', ';', ',', '|', '│'];
const RULE = /^[\s+|:=─-╿-]*[-=─═]{2}[\s+|:=─-╿-]*$/;
const FOOTER =
  /^\s*(\(\d+ \p{L}+( \p{L}+)?\)|\d+ (rows?|records?) (in set|selected|affected|returned)\b.*|Time: .* ms.*)[\s,;]*$/iu;
const SEPARATOR_LINE = /^"?sep=(.)"?[\s,;]*$/i;
const MOST_OPEN_CHARACTERS = 1 << 25;

const isNoise = (line: string) =>
  line.trim() === '' || line.startsWith('```') || RULE.test(line) || FOOTER.test(line) || SEPARATOR_LINE.test(line);

/** Undefined where a quoted cell goes on in the next line. */
function split(line: string, delimiter: string): string[] | undefined {
  if (!line.includes('"')) return line.split(delimiter);
  const cells: string[] = [];
  const opening = / *=?"/y;
  for (let at = 0; at <= line.length; ) {
    let quoted = '';
    opening.lastIndex = at;
    if (opening.test(line)) {
      let close = line.indexOf('"', opening.lastIndex);
      while (close >= 0 && line[close + 1] === '"') close = line.indexOf('"', close + 2);
      if (close < 0) return undefined;
      quoted = line.slice(opening.lastIndex, close).replaceAll('""', '"');
      at = close + 1;
    }
    const next = line.indexOf(delimiter, at);
    const end = next < 0 ? line.length : next;
    cells.push(quoted + line.slice(at, end));
    at = end + 1;
  }
  return cells;
}

/** Without padding, and without the marks that make a spreadsheet keep a cell as text. */
function tidy(cell: string): string {
  if (/^[\w.:-]*$/.test(cell)) return cell;
  const text = stripVTControlCharacters(cell)
    .replace(/[\p{Cc}\u200b\ufeff]/gu, ' ')
    .trim();
  return /^['=]/.test(text) ? text.replace(/^="(.*)"$|^'(.*?)'?$/, '$1$2').trim() : text;
}

/** The delimiter that splits most lines into the same number of cells. A list of one column has none. */
function delimiterOf(lines: string[]): string | RegExp {
  const declared = SEPARATOR_LINE.exec(lines[0] ?? '')?.[1];
  if (declared) return declared;
  const rows = lines.filter((line) => !isNoise(line));
  let best = { delimiter: CELL_BREAK, rows: 0 };
  for (const delimiter of DELIMITERS) {
    const widths = new Map<number, number>();
    for (const row of rows) {
      const width = split(row, delimiter)?.length ?? 1;
      if (width > 1) widths.set(width, (widths.get(width) ?? 0) + 1);
    }
    const most = Math.max(0, ...widths.values());
    if (most > best.rows && most * 3 > rows.length) best = { delimiter, rows: most };
  }
  // sqlcmd, SQL*Plus and sqlite3 align their columns with spaces, and put a line of dashes under each name.
  if (best.rows === 0 && lines.some((line) => /^-{2,}( +-+)+\s*$/.test(line))) return / +/;
  return best.delimiter;
}

/** Copies the rows with `CELL_BREAK` between their cells. Gives the first rows, and the width of the widest. */
export async function tidyTable(from: string, to: string, name: string): Promise<{ first: string[][]; width: number }> {
  const sample = (await headOf(from)).toString().split(/\r\n?|\n/, 500);
  const delimiter = delimiterOf(sample);
  // A table with borders quotes nothing, so a quote there is part of a value.
  const isDrawn = (delimiter === '|' || delimiter === '│') && sample.some((line) => RULE.test(line));
  const cellsOf = (line: string) => {
    if (typeof delimiter !== 'string') return line.trim().split(delimiter);
    return isDrawn ? line.replace(/^[|│](.*)[|│]\s*$/, '$1').split(delimiter) : split(line, delimiter);
  };
  const table = { first: [] as string[][], width: 1 };
  let unclosed = '';
  const refuseUnclosed = () =>
    new UsageError(
      `${name} has a quote that is never closed, in the line ${JSON.stringify(unclosed.slice(0, 60))}. Close or remove it.`,
    );
  await pipeline(async function* () {
    for await (const lines of linesOf(from)) {
      let text = '';
      for (const line of lines) {
        if (!unclosed && isNoise(line)) continue;
        const whole = unclosed + line;
        const cells = unclosed && !line.includes('"') ? undefined : cellsOf(whole)?.map(tidy);
        unclosed = cells ? '' : `${whole} `;
        if (unclosed.length > MOST_OPEN_CHARACTERS) throw refuseUnclosed();
        if (!cells?.some(Boolean)) continue;
        if (table.first.length < 50) table.first.push(cells);
        table.width = Math.max(table.width, cells.length);
        text += `${cells.join(CELL_BREAK)}\n`;
      }
      yield text;
    }
    if (unclosed) throw refuseUnclosed();
  }, createWriteStream(to));
  return table;
}
