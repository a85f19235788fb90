import { EXIT } from '../../../model/run.js';
import { cancel } from '../../app/controls.js';
import type { Command } from '../command.js';
import { printHeal } from '../heal-lines.js';
import { printReplay } from '../replay-lines.js';
import { printSummary, terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const result = await cancel(settings, terminalObserver());
  if ('missingBefore' in result) printHeal(settings, result);
  else if ('kind' in result) printReplay(settings, result);
  else printSummary(settings, result);
  return EXIT.complete;
};
