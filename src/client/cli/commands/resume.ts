import { EXIT } from '../../../model/run.js';
import { clusterSettings } from '../../../worker/connection.js';
import { findRun } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { followRun } from '../../temporal/recovery.js';
import { isWorkedOn } from '../../temporal/session.js';
import { refuseEnded, steer } from '../../temporal/steering.js';
import { reporting, runInBackground, shouldDetach } from '../detach.js';
import { note, printResult } from '../output.js';
import { controlReplay } from '../replay/controls.js';
import { runJob } from '../run-job.js';
import { printSummary, terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const ofReplay = await controlReplay('resume', settings);
  if (ofReplay !== undefined) return ofReplay;
  const record = await findRun(settings);
  const { runId, workflowId, job } = record;
  refuseEnded(record, 'resume');
  const needsWorker = !(await clusterSettings(settings)) && !(await isWorkedOn(record.taskQueue));
  if (needsWorker && shouldDetach(settings)) return runInBackground(job, settings);

  const code = await steer(settings, record, { work: true, log: note }, async ({ session, handle, stopped }) => {
    if (!handle) return undefined;
    await handle.signal('resume');
    if (!stopped) {
      printResult(settings, { runId, status: 'running' }, [`Run ${runId} goes on.`]);
      return EXIT.complete;
    }
    const observer = reporting(terminalObserver());
    observer.started?.({ runId, workflowId, attached: true, uiUrl: session.uiUrl });
    return printSummary(settings, await followRun(session, { handle, runId, job }, observer), job.dest.url);
  });
  // Temporal has forgotten the run, but the ledger knows what is left of its job.
  return code ?? runJob(job, settings);
};
