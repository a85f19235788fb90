import { EXIT } from '../../../model/run.js';
import { allDelivered } from '../../../model/sink.js';
import { describeDays, iso } from '../../../model/time.js';
import { restore, type Withdrawn } from '../../app/restore.js';
import type { Command } from '../command.js';
import { confirm, note, printResult } from '../output.js';
import { sinkReport, withdrawnText } from '../summary-lines.js';
import { terminalObserver } from '../terminal.js';

const describe = (withdrawn: Withdrawn) =>
  `${withdrawnText(withdrawn)} as they were before the rollback of ${iso(withdrawn.time)}`;

export const run: Command = async (settings) => {
  const restored = await restore(settings, terminalObserver(), async (withdrawn) => {
    note(`This will put back ${describe(withdrawn)}.`);
    // A restore destroys nothing, so without a terminal it needs no --yes.
    if (process.stdin.isTTY && !(await confirm(settings, 'Go ahead?'))) throw new Error('Nothing was restored.');
  });
  const { time: _, reread, sinks, ...result } = restored;
  if (settings.dryRun) {
    printResult(settings, result, [`This would put back ${describe(restored)}.`]);
    return EXIT.complete;
  }
  printResult(settings, { ...result, reread, ...(sinks.length > 0 && { sinks }) }, [
    `Put back ${withdrawnText(restored)}.`,
    ...sinkReport(sinks, settings),
    ...(reread.length > 0 ? [`Some objects must be read again (${describeDays(reread)}). Run "salvage retry".`] : []),
  ]);
  return allDelivered(sinks) ? EXIT.complete : EXIT.failed;
};
