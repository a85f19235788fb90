import { EXIT } from '../../../model/run.js';
import { cellText, resultRowJson } from '../../../sql/json-rows.js';
import { withQuery } from '../../app/query.js';
import type { Command } from '../command.js';
import { note } from '../output.js';
import { printArray, printTable } from '../streamed-output.js';

export const run: Command = (settings, sql = '') =>
  withQuery(settings, { sql, log: note }, async ({ columns, rows }) => {
    if (settings.json) await printArray(rows, (row) => resultRowJson(columns, row));
    else await printTable(columns, rows, (row) => row.map(cellText));
    return EXIT.complete;
  });
