import { grouped } from '../../../model/counts.js';
import type { Summary } from '../../../model/run.js';
import { EXIT } from '../../../model/run.js';
import { watch } from '../../app/watch.js';
import type { Command } from '../command.js';
import { note, print, printResult, reworded } from '../output.js';
import { problemLines } from '../summary-lines.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const tell = settings.json ? note : print;
  let told: string[] = [];
  const result = await watch(settings, terminalObserver(), (summary) => {
    // A gap stays in the look-back for a day, and is told once.
    const notices = summary.notices.filter((notice) => !told.includes(notice));
    told = summary.notices;
    for (const line of [lineOf(summary), ...problemLines({ ...summary, notices })]) tell(reworded(line));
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
