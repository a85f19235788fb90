import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { cellText, resultRowCsv, rowJsonWriter } from '../../../sql/json-rows.js';
import { withQuery } from '../../app/query.js';
import type { Command } from '../command.js';
import { note } from '../output.js';
import { printArray, printCsv, printFittedTable, printTable } from '../streamed-output.js';

export const run: Command = async (settings, sql = '') => {
  if (settings.json && settings.csv) throw new UsageError('Choose one of --json and --csv.');
  const { isTTY, columns: room } = process.stdout;
  return withQuery(settings, { sql, log: note }, async ({ columns, rows }) => {
    if (settings.json) await printArray(rows, rowJsonWriter(columns));
    else if (settings.csv) await printCsv(resultRowCsv(columns), rows, resultRowCsv);
    else if (isTTY) await printFittedTable(columns, rows, (row) => row.map(cellText), room || 80);
    else await printTable(columns, rows, (row) => row.map(cellText));
    return EXIT.complete;
  });
};
