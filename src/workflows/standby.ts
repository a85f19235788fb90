import {
  condition,
  continueAsNew,
  executeChild,
  isCancellation,
  setCurrentDetails,
  setHandler,
} from '@temporalio/workflow';
import { asCode } from '../model/printable.js';
import { newRunId } from '../model/run.js';
import type { RecoveryInput } from '../model/workflow-io.js';
import { withoutReading } from '../model/workflow-io.js';
import { rollbackSignal } from './messages.js';
import { recoveryWorkflow } from './recovery.js';
import { causeOf, childId, historyIsLong } from './steps.js';

const HOW_TO =
  'Send the `rollback` signal with `{"from": "2024-04-01T10:00:00Z"}`, `{"run": "…"}` or `{"writtenSince": "…"}`.';

/** The Web UI cannot signal a run that has ended. This workflow stays open in its place, and gives each rollback a run. */
export async function standbyWorkflow({ job, pace }: Pick<RecoveryInput, 'job' | 'pace'>): Promise<never> {
  const pending: unknown[] = [];
  setHandler(rollbackSignal, (payload) => void pending.push(payload ?? null), { description: HOW_TO });
  setCurrentDetails(HOW_TO);
  while (pending.length > 0 || !historyIsLong()) {
    await condition(() => pending.length > 0);
    const runId = newRunId();
    const notices = await executeChild(recoveryWorkflow, {
      workflowId: childId(`rollback-${runId}`),
      args: [{ runId, kind: 'rollback', job: withoutReading(job), pace, rollbacks: pending.splice(0) }],
      memo: { runId, kind: 'rollback' },
    }).then(
      ({ status, notices }) => [...notices, `Run ${runId} is ${status}.`],
      (error) => {
        if (isCancellation(error)) return [`Run ${runId} was cancelled.`];
        return [`Run ${runId} failed: ${causeOf(error)}`];
      },
    );
    setCurrentDetails([...notices.map(asCode), HOW_TO].join('\n\n'));
  }
  return continueAsNew<typeof standbyWorkflow>({ job, pace });
}
