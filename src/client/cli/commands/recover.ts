import { EXIT } from '../../../model/run.js';
import { recover } from '../../app/recover.js';
import type { Command } from '../command.js';
import { detacher } from '../detach.js';
import { printResult } from '../output.js';
import { printRun, terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  if (!settings.dryRun) return printRun(settings, await recover(settings, terminalObserver(), detacher(settings)));
  const { dryRun } = await import('../../app/dry-run.js');
  const { result, details, totals } = await dryRun(settings, terminalObserver());
  const unread = result.failures.map(({ key, error }) => `Not read: ${key}: ${error}`);
  printResult(settings, result, [...details, ...unread, `${totals} Nothing was written or sent.`]);
  return unread.length > 0 ? EXIT.failed : EXIT.complete;
};
