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
import { detailsOf, memoOf } from '../model/run-labels.js';
import type { StandingInput } from '../model/workflow-io.js';
import { RUN_INCOMPLETE, withoutReading } from '../model/workflow-io.js';
import { rollbackSignal } from './messages.js';
import { recoveryWorkflow } from './recovery.js';
import { causeOf, childId, historyIsLong, hostAt } from './steps.js';

const HOW_TO =
  'Send the `rollback` signal with `{"from": "2024-04-01T10:00:00Z"}`, `{"run": "…"}` or `{"writtenSince": "…"}`.';

/**
 * The Web UI cannot signal a run that has ended. This workflow stays open in its place, and gives each rollback a run.
 */
export async function standbyWorkflow(input: StandingInput): Promise<never> {
  const { job, pace, failIfIncomplete } = input;
  const show = (notices: string[]) =>
    setCurrentDetails([...notices.map(asCode), HOW_TO, detailsOf('rollback', job)].join('\n\n'));
  const pending: unknown[] = [];
  setHandler(rollbackSignal, (payload) => void pending.push(payload ?? null), { description: HOW_TO });
  show([]);
  while (pending.length > 0 || !historyIsLong()) {
    await condition(() => pending.length > 0);
    const runId = newRunId();
    const notices = await executeChild(recoveryWorkflow, {
      workflowId: childId(`rollback-${runId}`),
      args: [
        { runId, kind: 'rollback', job: withoutReading(job), pace, failIfIncomplete, rollbacks: pending.splice(0) },
      ],
      memo: { runId, kind: 'rollback', ...memoOf('rollback', job) },
      staticSummary: 'Roll back',
      staticDetails: detailsOf('rollback', job),
      // A rollback that has begun must not be cut off with the command that kept this workflow open.
      parentClosePolicy: 'ABANDON',
    }).then(
      ({ status, notices, rollbacks }) =>
        rollbacks.some(({ status }) => status === 'done' || status === 'failed')
          ? [...notices, `Run ${runId} is ${status}.`]
          : notices,
      (error) => {
        if (isCancellation(error)) return [`Run ${runId} was cancelled.`];
        return [
          hostAt(pace).failedAs(error, RUN_INCOMPLETE) ? causeOf(error) : `Run ${runId} failed: ${causeOf(error)}`,
        ];
      },
    );
    show(notices);
  }
  return continueAsNew<typeof standbyWorkflow>(input);
}
