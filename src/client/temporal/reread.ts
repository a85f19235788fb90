import type { Job } from '../../model/job.js';
import type { Summary } from '../../model/run.js';
import { withoutReading } from '../../model/workflow-io.js';
import type { Settings } from '../config/flags.js';
import { rollbackIdentityOf } from './identity.js';
import type { Observer } from './observer.js';
import { followRun, startOptions } from './recovery.js';
import { withSession } from './session.js';
import { isAlreadyStarted, openWorkflow } from './workflow-handle.js';

/** Reads the objects that the ledger marks, by a run of the kind that lists no source. */
export function readMarked(settings: Settings, borrowed: Job, observer: Observer): Promise<Summary> {
  const job = { ...withoutReading(borrowed), modules: undefined, selected: undefined };
  const { workflowId, queue } = rollbackIdentityOf(job);
  return withSession(settings, { queue, work: 'embedded', log: observer.log }, async (session) => {
    for (;;) {
      const options = {
        ...startOptions(session, workflowId, 'rollback', job),
        staticSummary: 'Read repaired objects again',
      };
      const handle = await session.client.workflow
        .start('recoveryWorkflow', { ...options, workflowIdConflictPolicy: 'FAIL' })
        .catch((error) => (isAlreadyStarted(error) ? undefined : Promise.reject(error)));
      if (handle) return followRun(session, { handle, runId: options.memo.runId, job }, observer);
      // An earlier one may be past the marked days, so it only goes first.
      const open = await openWorkflow(session, workflowId);
      if (open) await followRun(session, { ...open, job }, observer);
    }
  });
}
