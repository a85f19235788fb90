import type { WorkflowHandle } from '@temporalio/client';
import { ledgerOf } from '../../ledger/ledger.js';
import { type RunRecord, runIn } from '../../ledger/state.js';
import { summaryOf } from '../../ledger/summary.js';
import { UsageError } from '../../model/errors.js';
import { asAsked, type Job } from '../../model/job.js';
import { newRunId, type RunKind, type Summary } from '../../model/run.js';
import { startLabelsOf } from '../../model/run-labels.js';
import type { RecoveryInput } from '../../model/workflow-io.js';
import { checkJobSize } from '../../runs/job-reference.js';
import { openStore } from '../../stores/open.js';
import { identityOf } from './identity.js';
import type { Observer } from './observer.js';
import type { Session } from './session.js';
import { follow, isAlreadyStarted, isUnknownWorkflow, openWorkflow, RunStopped } from './workflow-handle.js';

/** The options that start a run, whether plainly or by a signal. */
export function startOptions({ taskQueue, pace }: Session, workflowId: string, kind: RunKind, job: Job) {
  checkJobSize(job);
  const input: RecoveryInput = {
    runId: newRunId(),
    kind,
    job,
    pace,
    failIfIncomplete: true,
    ...(kind === 'rollback' && { previewed: true }),
  };
  return {
    workflowId,
    taskQueue,
    args: [input] as [RecoveryInput],
    ...startLabelsOf(kind, job, input.runId),
    workflowIdReusePolicy: 'ALLOW_DUPLICATE' as const,
  };
}

export interface Started {
  runId: string;
  kind: RunKind;
  handle: WorkflowHandle;
  attached: boolean;
}

export async function startOrAttach(session: Session, job: Job): Promise<Started> {
  const { workflowId } = identityOf(job);
  for (;;) {
    const options = startOptions(session, workflowId, job.sync ? 'sync' : 'recover', asAsked(job));
    try {
      const handle = await session.client.workflow.start('recoveryWorkflow', {
        ...options,
        workflowIdConflictPolicy: 'FAIL',
      });
      return { runId: options.memo.runId, kind: options.memo.kind, handle, attached: false };
    } catch (error) {
      if (!isAlreadyStarted(error)) throw error;
      const open = await openWorkflow(session, workflowId);
      if (open) return { ...open, attached: true };
    }
  }
}

export async function recoverIn(session: Session, job: Job, observer: Observer): Promise<Summary> {
  for (;;) {
    const { runId, kind, handle, attached } = await startOrAttach(session, job);
    observer.started?.({ runId, workflowId: handle.workflowId, attached, uiUrl: session.uiUrl });
    try {
      // A run notices that its destination is gone only while it is not paused, so it is resumed.
      if (attached && (await recordOf(job, runId)) === 'absent') await handle.signal('resume');
      const summary = await followRun(session, { handle, runId, job }, observer);
      // If an unfinished rollback had the workflow id, that is done now, and the job itself must still be started.
      if (kind !== 'rollback') return summary;
    } catch (error) {
      const code = error instanceof UsageError ? error.code : undefined;
      if (code === 'runIdTaken') continue;
      const isRunLost = isUnknownWorkflow(error) || (attached && code === 'destinationReplaced');
      if (!isRunLost) throw error;
      observer.log(`Run ${runId} cannot go on, as its history or its destination is gone. Starting a new run.`);
    }
  }
}

export async function followRun(
  session: Session,
  run: { handle: WorkflowHandle; runId: string; job: Job },
  observer: Observer,
): Promise<Summary> {
  try {
    const { earlier, rollbacks, ...summary } = await follow(session, run.handle, observer);
    if (earlier?.runId !== run.runId) return summary;
    // A rollback came as the run was ending. The result is complete only if the rollback's rerun is complete too.
    return {
      ...earlier,
      ...(rollbacks.some(({ status }) => status === 'done' || status === 'failed') && { coverage: undefined }),
      status: summary.status === 'completed' ? earlier.status : summary.status,
      objects: { ...earlier.objects, failed: earlier.objects.failed + summary.objects.failed },
      failures: [...earlier.failures, ...summary.failures],
      ...(summary.sinks && { sinks: summary.sinks }),
      notices: [...new Set([...earlier.notices, ...summary.notices])],
    };
  } catch (error) {
    if (!(error instanceof RunStopped)) throw error;
    const record = await recordOf(run.job, run.runId);
    if (typeof record === 'string') throw error;
    return { ...summaryOf(record), status: 'cancelled' };
  }
}

/** On a cluster this process may have no access to the destination. */
function recordOf(job: Job, runId: string): Promise<RunRecord | 'absent' | 'unreadable'> {
  return openStore(job.dest)
    .then(async (store) => runIn(await ledgerOf(store).read(), runId) ?? ('absent' as const))
    .catch(() => 'unreadable');
}
