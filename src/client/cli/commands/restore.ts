import { findUndoable, restore } from '../../../maintain/rollback/restore.js';
import { EXIT } from '../../../model/run.js';
import { allLevel } from '../../../model/sink.js';
import { describeDays, iso } from '../../../model/time.js';
import { deliverHere } from '../../app/deliver.js';
import { ledgerAt } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { confirm, note, printResult } from '../output.js';
import { sinkReport } from '../summary-lines.js';
import { amountText } from './rollback.js';

export const run: Command = async (settings) => {
  const ledger = await ledgerAt(settings);
  const undoable = await findUndoable(ledger);
  const { id, objects, rows, days, tables, time } = undoable;
  const what = `${amountText(undoable)} as they were before the rollback of ${iso(time)}`;
  if (settings.dryRun) {
    printResult(settings, { id, status: 'dryRun', objects, rows, days, tables }, [`This would put back ${what}.`]);
    return EXIT.complete;
  }
  // It destroys nothing, so away from a terminal it needs no --yes.
  note(`This will put back ${what}.`);
  if (process.stdin.isTTY && !(await confirm(settings, 'Go ahead?'))) throw new Error('Nothing was restored.');

  const reread = await restore(ledger, undoable);
  const sinks = await deliverHere(settings);
  printResult(
    settings,
    { id, status: 'done', objects, rows, days, tables, reread, ...(sinks.length > 0 && { sinks }) },
    [
      `Put back ${amountText(undoable)}.`,
      ...sinkReport(sinks, ledger.store.url),
      ...(reread.length > 0
        ? [`Some objects of ${describeDays(reread)} must be read again. Run "salvage retry".`]
        : []),
    ],
  );
  return allLevel(sinks) ? EXIT.complete : EXIT.failed;
};
