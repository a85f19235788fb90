import type { Loss } from '../../../maintain/accept-loss.js';
import { plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { describeDays } from '../../../model/time.js';
import { acceptLoss } from '../../app/accept-loss.js';
import type { Command } from '../command.js';
import { confirm, note, printResult } from '../output.js';
import { terminalObserver } from '../terminal.js';

const linesOf = (losses: readonly Loss[]) => losses.map(({ key, error }) => `  ${key}: ${error}`);

export const run: Command = async (settings, key) => {
  const result = await acceptLoss(settings, key, terminalObserver(), async (losses) => {
    note(`This will record the loss of ${plural(losses.length, 'object')}, and syncs will go on without them:`);
    for (const line of linesOf(losses)) note(line);
    if (!(await confirm(settings, 'Go ahead?'))) throw new Error('No loss was recorded.');
  });
  const { status, losses, reread } = result;
  printResult(settings, result, [
    `${status === 'done' ? 'Recorded' : 'This would record'} the loss of ${plural(losses.length, 'object')}:`,
    ...linesOf(losses),
    ...(reread.length > 0 ? [`Some objects must be read again (${describeDays(reread)}). The next run does so.`] : []),
  ]);
  return EXIT.complete;
};
