import { someOf } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { printable, printableLines } from '../../model/printable.js';
import { fittedTable } from './fitted-table.js';
import { note, print, printStreamed, tableLines } from './output.js';

/** Columns are aligned within pages of this many rows, so that a long result needs no more memory than a short one. */
const PAGE_ROWS = 1000;

const PIECE_CHARACTERS = 64 * 1024;

/** Prints a line for each row, many in one write. Those before a failure are printed too. */
async function printEach<Row>(rows: AsyncIterable<Row>, lineOf: (row: Row) => string | undefined): Promise<boolean> {
  let piece: string | undefined;
  const flush = () => {
    const text = piece;
    piece = undefined;
    return text === undefined || printStreamed(text, (same) => same);
  };
  try {
    for await (const row of rows) {
      const line = lineOf(row);
      if (line !== undefined) piece = piece === undefined ? line : `${piece}\n${line}`;
      if ((piece?.length ?? 0) >= PIECE_CHARACTERS && !(await flush())) return false;
    }
    return true;
  } finally {
    await flush();
  }
}

export async function printArray<Row>(rows: AsyncIterable<Row>, toJson: (row: Row) => string): Promise<void> {
  let held: string | undefined;
  const lineBefore = (row: Row) => {
    const line = held && `${printable(held)},`;
    held = (held === undefined ? '[' : '') + toJson(row);
    return line;
  };
  if (await printEach(rows, lineBefore)) print(`${held ?? '['}]`);
}

export async function printTable<Row>(
  header: readonly string[],
  rows: AsyncIterable<Row>,
  toCells: (row: Row) => string[],
): Promise<void> {
  let headerLines = 0;
  for await (const page of pagesOf(rows, toCells)) {
    for (const line of tableLines(header, page).slice(headerLines)) if (!(await printStreamed(line))) return;
    headerLines = 2;
  }
}

/** For a terminal of `room` columns. Each page has its own widths, and so its own header. */
export async function printFittedTable<Row>(
  header: readonly string[],
  rows: AsyncIterable<Row>,
  toCells: (row: Row) => string[],
  room: number,
): Promise<void> {
  let cut = 0;
  const leftOut = new Set<string>();
  for await (const page of pagesOf(rows, toCells)) {
    const table = fittedTable(header.map(printable), page, room);
    for (const line of table.lines) if (!(await printStreamed(line))) return;
    cut += table.cut;
    for (const name of table.leftOut) leftOut.add(name);
  }
  const losses = [
    ...(cut > 0 ? [`${plural(cut, 'cell')} cut at "…"`] : []),
    ...(leftOut.size > 0 ? [`${plural(leftOut.size, 'column')} left out (${someOf([...leftOut])})`] : []),
  ];
  if (losses.length > 0) note(`To fit the terminal: ${losses.join(', and ')}. --csv, --json or a pipe gives it all.`);
}

/** Off a terminal a cell keeps its line breaks and tabs, so that a reader of the file gets the value. */
export async function printCsv<Row>(header: string, rows: AsyncIterable<Row>, toCsv: (row: Row) => string) {
  const escaped = process.stdout.isTTY ? printable : printableLines;
  await printStreamed(header, escaped);
  await printEach(rows, (row) => escaped(toCsv(row)));
}

/** A result without rows is one empty page, so that it has a header. */
async function* pagesOf<Row>(rows: AsyncIterable<Row>, toCells: (row: Row) => string[]): AsyncIterable<string[][]> {
  let page: string[][] = [];
  let isFirst = true;
  for await (const row of rows) {
    if (page.push(toCells(row)) < PAGE_ROWS) continue;
    yield page;
    [page, isFirst] = [[], false];
  }
  if (page.length > 0 || isFirst) yield page;
}
