import { EXIT } from '../../../model/run.js';
import { findRun } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { shortHash } from '../../temporal/recovery.js';
import { DEFAULT_TASK_QUEUE, withSession } from '../../temporal/session.js';
import { note, printResult } from '../output.js';
import { untilInterrupted } from '../terminal.js';

/** It is also the worker of the embedded server's schedules. A cluster needs no keeping up, so there it returns at once. */
export const run: Command = async (settings) => {
  const interrupted = untilInterrupted();
  const job = settings.dest === undefined ? undefined : (await findRun(settings)).job;
  await withSession(settings, { queue: DEFAULT_TASK_QUEUE, work: 'embedded', log: note }, async (session) => {
    const { client, taskQueue, pace, address, uiUrl } = session;
    const lines = [
      uiUrl ? `Temporal is at ${address}, and its Web UI at ${uiUrl}. Ctrl-C stops it.` : `Temporal is at ${address}.`,
    ];
    const workflowId = job && `standby-${shortHash(job.dest)}`;
    if (job && workflowId) {
      await client.workflow.start('standbyWorkflow', {
        ...{ workflowId, taskQueue, args: [{ job, pace }] },
        workflowIdConflictPolicy: 'USE_EXISTING',
        staticSummary: 'Takes rollback signals after a run has ended',
      });
      lines.push(
        `Rollback signals for ${job.dest.url} go to ${uiUrl ? `${uiUrl}/namespaces/default/workflows/` : ''}${workflowId}`,
      );
    }
    printResult(settings, { address, uiUrl, workflowId }, lines);
    if (session.embedded) await Promise.race([interrupted, session.broken]);
  });
  return EXIT.complete;
};
