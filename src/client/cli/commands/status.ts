import type { RunRecord } from '../../../ledger/state.js';
import { summaryOf } from '../../../ledger/summary.js';
import { EXIT } from '../../../model/run.js';
import { findRun } from '../../app/find-run.js';
import type { Settings } from '../../config/flags.js';
import type { Command } from '../../config/verbs.js';
import { followRun } from '../../temporal/recovery.js';
import { notInTemporal, type Steering, steer, whileWorkedOn } from '../../temporal/steering.js';
import { queryProgress } from '../../temporal/workflow-handle.js';
import { note, printResult } from '../output.js';
import { progressPrinter, progressText } from '../progress-line.js';
import { controlReplay } from '../replay/controls.js';
import { summaryLines } from '../summary-lines.js';
import { printSummary } from '../terminal.js';

const STOPPED = 'No process is working on it. Go on with "salvage resume" or the command that started it.';

/** Without `--watch` the exit code says that the status was read; with it, how the run ended. */
export const run: Command = async (settings) => {
  const ofReplay = await controlReplay('status', settings);
  if (ofReplay !== undefined) return ofReplay;
  const record = await findRun(settings);
  if (record.status === 'running')
    return steer(settings, record, { work: false, log: note }, (steering) => showOpen(settings, record, steering));
  return showEnded(settings, record);
};

function showEnded(settings: Settings, record: RunRecord): number {
  const code = printSummary(settings, summaryOf(record), record.job.dest.url);
  return settings.watch ? code : EXIT.complete;
}

async function showOpen(settings: Settings, record: RunRecord, steering: Steering): Promise<number> {
  const { runId, job } = record;
  const { session, handle, stopped } = steering;
  if (settings.watch && handle && !stopped) {
    const summary = await whileWorkedOn(session, record.taskQueue, (signal) =>
      followRun(session, { handle, runId, job }, { log: note, progress: progressPrinter(), signal }),
    );
    if (summary) return printSummary(settings, summary, job.dest.url);
    return showOpen(settings, record, { ...steering, stopped: true });
  }
  const progress = handle && !stopped ? await queryProgress(handle) : undefined;
  const now = await findRun({ ...settings, run: runId });
  if (now.status !== 'running') return showEnded(settings, now);

  const summary = summaryOf(now);
  const status = !handle || stopped ? 'interrupted' : progress?.paused ? 'paused' : 'running';
  const state = !handle ? notInTemporal(record) : stopped ? STOPPED : progressText(progress);
  const shown = { ...summary, status, notices: [...(progress?.notices ?? []), state] };
  printResult(settings, { ...shown, progress }, summaryLines(shown, job.dest.url));
  return settings.watch ? EXIT.failed : EXIT.complete;
}
