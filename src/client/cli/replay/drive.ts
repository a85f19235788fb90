import type { WorkflowHandle } from '@temporalio/client';
import { type ReplayRecord, recordedReplay } from '../../../deliver/replay/record.js';
import { asCode } from '../../../model/printable.js';
import type { ReplayInput, ReplayRef } from '../../../model/replay.js';
import { openStore } from '../../../stores/open.js';
import type { Settings } from '../../config/flags.js';
import { destOf } from '../../config/job.js';
import { shortHash } from '../../temporal/recovery.js';
import { type Session, withSession } from '../../temporal/session.js';
import { follow, isUnknownWorkflow, RunStopped } from '../../temporal/workflow-handle.js';
import { note } from '../output.js';
import { GO_ON, printReplay, replayPrinter } from '../replay-lines.js';
import { interruption } from '../terminal.js';

export const refOf = (settings: Settings, { name, runId }: ReplayRecord): ReplayRef => ({
  dest: destOf(settings),
  name,
  runId,
});

/** Also its task queue on the embedded server, so that it runs in the process that has its secrets. */
export const workflowIdOf = ({ dest, runId }: ReplayRef) => `replay-${runId}-${shortHash(dest.url)}`;

export const reread = async (replay: ReplayRef) => recordedReplay(await openStore(replay.dest), replay);

/** Waits until the workflow closes. How the replay then stands is for the destination to say. */
export async function followReplay(session: Session, handle: WorkflowHandle, signal: AbortSignal): Promise<void> {
  await follow(session, handle, { log: note, progress: replayPrinter(), signal }).catch((error) => {
    if (!(error instanceof RunStopped || isUnknownWorkflow(error))) throw error;
  });
}

/** Starts the replay's workflow or joins it, and follows it. Returns the exit code. */
export async function driveReplay(
  settings: Settings,
  record: ReplayRecord,
  { isNew = false, resume = false },
): Promise<number> {
  const replay = refOf(settings, record);
  const workflowId = workflowIdOf(replay);
  const { url, urlEnv } = record.sending.target;
  const signal = interruption(`Stopped. The replay stays open. ${GO_ON}`);
  await withSession(settings, { queue: workflowId, work: 'embedded', log: note }, async (session) => {
    const { client, taskQueue, pace, uiUrl, embedded } = session;
    const handle = await client.workflow.start('replayWorkflow', {
      workflowId,
      taskQueue,
      args: [{ replay, pace } satisfies ReplayInput],
      memo: { runId: replay.runId, kind: 'replay' },
      workflowIdConflictPolicy: 'USE_EXISTING',
      staticSummary: `Replay events to ${asCode(url)}`,
      staticDetails: `From ${asCode(replay.dest.url)}`,
    });
    const link = uiUrl ? ` Web UI: ${uiUrl}/namespaces/default/workflows/${workflowId}` : '';
    note(`${isNew ? 'Started' : 'Going on with'} replay ${replay.runId}.${link}`);
    if (urlEnv && !embedded) note(`The target's URL may hold a secret, so the workers read it from ${urlEnv}.`);
    if (resume) await handle.signal('resume');
    await followReplay(session, handle, signal);
  });
  const now = await reread(replay);
  return printReplay(settings, now, { notices: now.end || now.progress.stopped ? [] : [GO_ON] });
}
