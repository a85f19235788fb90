import { EXIT } from '../../../model/run.js';
import { ddl } from '../../app/ddl.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';

export const run: Command = async (settings, engine?: string) => {
  const statements = await ddl(settings, engine);
  const result = statements.map(({ table, lines }) => ({ table, sql: lines.join('\n') }));
  printResult(settings, result, statements.flatMap(({ lines }) => [...lines, '']).slice(0, -1));
  return EXIT.complete;
};
