import { upsertMemo } from '@temporalio/workflow';
import { newRunId } from '../model/run.js';
import { memoOf } from '../model/run-labels.js';
import type { RecoveryResult, StandingInput } from '../model/workflow-io.js';
import { recoveryWorkflow } from './recovery.js';

/** What a Schedule starts. Its input is the same each time, so the run is named here. */
export async function syncWorkflow({ job, pace, failIfIncomplete }: StandingInput): Promise<RecoveryResult> {
  const run = { runId: newRunId(), kind: 'sync' as const };
  upsertMemo({ ...run, ...memoOf('sync', job) });
  return recoveryWorkflow({ ...run, job, pace, failIfIncomplete });
}
