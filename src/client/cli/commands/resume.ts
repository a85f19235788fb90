import { EXIT } from '../../../model/run.js';
import { resume } from '../../app/controls.js';
import type { Command } from '../command.js';
import { detacher } from '../detach.js';
import { printHeal } from '../heal-lines.js';
import { printResult } from '../output.js';
import { printReplay } from '../replay-lines.js';
import { printRun, printSummary, terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const result = await resume(settings, terminalObserver(), detacher(settings));
  if ('missingBefore' in result) return printHeal(settings, result);
  if ('sent' in result) return printReplay(settings, result);
  if ('objects' in result) return printSummary(settings, result);
  if ('pid' in result) return printRun(settings, result);
  printResult(settings, result, [
    `${!('kind' in result) ? 'Run' : result.kind === 'heal' ? 'Heal' : 'Replay'} ${result.runId} goes on once a worker takes the signal. "salvage status --run ${result.runId}" shows that.`,
  ]);
  return EXIT.complete;
};
