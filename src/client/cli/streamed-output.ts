import { print, printStreamed, tableLines } from './output.js';

/** Columns are aligned within pages of this many rows, so that a long result needs no more memory than a short one. */
const PAGE_ROWS = 1000;

export async function printArray<Row>(rows: AsyncIterable<Row>, toJson: (row: Row) => string): Promise<void> {
  let held: string | undefined;
  for await (const row of rows) {
    if (held !== undefined && !(await printStreamed(`${held},`))) return;
    held = (held === undefined ? '[' : '') + toJson(row);
  }
  print(`${held ?? '['}]`);
}

export async function printTable<Row>(
  header: readonly string[],
  rows: AsyncIterable<Row>,
  toCells: (row: Row) => string[],
): Promise<void> {
  let page: string[][] = [];
  let headerLines = 0;
  const flush = async () => {
    for (const line of tableLines(header, page).slice(headerLines)) if (!(await printStreamed(line))) return false;
    [page, headerLines] = [[], 2];
    return true;
  };
  for await (const row of rows) if (page.push(toCells(row)) === PAGE_ROWS && !(await flush())) return;
  await flush();
}
