// The workflow that takes rollback signals for a destination. On the embedded server it lives as long as its command.

import type { Client } from '@temporalio/client';
import { shortHash } from '../../model/hash.js';
import type { Job } from '../../model/job.js';
import { detailsOf, memoOf } from '../../model/run-labels.js';
import { identify, isAlive } from '../../worker/embedded/processes.js';
import type { Session } from './session.js';
import { isUnknownWorkflow } from './workflow-handle.js';

const ENDED = 'Its "salvage server --dest" has ended. Start that again, and send the signal to the new workflow.';

/** Returns its id. One that is open already is left as it is. */
export async function openStandby({ client, taskQueue, pace, embedded }: Session, job: Job): Promise<string> {
  const workflowId = `standby-${shortHash(job.dest)}`;
  await client.workflow.start('standbyWorkflow', {
    ...{ workflowId, taskQueue, args: [{ job, pace, failIfIncomplete: true }] },
    workflowIdConflictPolicy: 'USE_EXISTING',
    memo: { ...memoOf('rollback', job), ...(embedded && { process: identify(process.pid) }) },
    staticSummary: 'Takes rollback signals after a run has ended',
    staticDetails: detailsOf('rollback', job),
  });
  return workflowId;
}

/**
 * Ends the standby workflows whose command is gone, so that a signal sent meanwhile does not roll back at some later
 * time. `own` names one to end if this process opened it.
 */
export async function endOrphanedStandbys(client: Client, own?: string): Promise<void> {
  const ids = new Set(own ? [own] : []);
  const query = "WorkflowType = 'standbyWorkflow' AND ExecutionStatus = 'Running'";
  for await (const { workflowId } of client.workflow.list({ query })) ids.add(workflowId);
  for (const id of ids) {
    try {
      const { runId, status, memo } = await client.workflow.getHandle(id).describe();
      const isKept = id === own ? memo?.process !== identify(process.pid) : isAlive(String(memo?.process));
      if (status.name === 'RUNNING' && !isKept) await client.workflow.getHandle(id, runId).terminate(ENDED);
    } catch (error) {
      if (!isUnknownWorkflow(error)) throw error;
    }
  }
}
