import { isOpen, runIn } from '../../../ledger/state.js';
import { summaryOf } from '../../../ledger/summary.js';
import { EXIT } from '../../../model/run.js';
import { findRun, ledgerAt } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { followRun } from '../../temporal/recovery.js';
import { refuseEnded, steer } from '../../temporal/steering.js';
import { note } from '../output.js';
import { controlReplay } from '../replay/controls.js';
import { interruption, printSummary } from '../terminal.js';

export const run: Command = async (settings) => {
  const ofReplay = await controlReplay('cancel', settings);
  if (ofReplay !== undefined) return ofReplay;
  const record = await findRun(settings);
  const { runId, job } = record;
  if (!isOpen(record)) refuseEnded(record, 'cancel');
  await steer(settings, record, { work: true, log: note }, async ({ session, handle }) => {
    if (!handle) return;
    await handle.cancel();
    note(`Cancelling run ${runId}. What it has committed stays.`);
    const signal = interruption('Stopped waiting. The run ends as soon as a worker takes it up.');
    await followRun(session, { handle, runId, job }, { log: note, signal });
  });
  // Where Temporal did not have the run, its end in the ledger is what stops any worker that still does.
  const outcome = { status: 'cancelled' as const, listed: 0, failed: 0, failures: [], notices: [] };
  const state = await (await ledgerAt(settings)).transact((state) => {
    const now = runIn(state, runId);
    return now && isOpen(now) ? { kind: 'finish', runId, outcome } : undefined;
  });
  printSummary(settings, summaryOf(runIn(state, runId) ?? record), job.dest.url);
  return EXIT.complete;
};
