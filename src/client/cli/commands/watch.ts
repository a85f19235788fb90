import { grouped } from '../../../model/counts.js';
import type { Summary } from '../../../model/run.js';
import { EXIT } from '../../../model/run.js';
import { watch } from '../../app/watch.js';
import type { Command } from '../command.js';
import { note, print, printResult } from '../output.js';
import { problemLines } from '../summary-lines.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const tell = settings.json ? note : print;
  const result = await watch(settings, terminalObserver(), (summary) => {
    for (const line of [lineOf(summary), ...problemLines(summary)]) tell(line);
  });
  printResult(settings, result, [`Stopped, with ${grouped(result.written)} rows written.`]);
  return EXIT.complete;
};

function lineOf({ runId, status, objects, written, duplicates, rejected }: Summary): string {
  const counts = { read: objects.read, written, duplicates, rejected };
  return `Run ${runId}: ${status}; ${Object.entries(counts)
    .map(([name, count]) => `${grouped(count)} ${name}`)
    .join(', ')}`;
}
