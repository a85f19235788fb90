import type { WorkflowHandle } from '@temporalio/client';
import type { ReplayRecord } from '../../deliver/replay/record.js';
import { shortHash } from '../../model/hash.js';
import { asCode } from '../../model/printable.js';
import type { ReplayInput, ReplayRef } from '../../model/replay.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';
import type { Observer } from './observer.js';
import { whileWaiting, workflowLink } from './observer.js';
import { type Session, withSession } from './session.js';
import { follow, isUnknownWorkflow, RunStopped } from './workflow-handle.js';

/** It does not say to repeat the command, which may have had a relative time, and would then start another replay. */
export const replayGoesOn = ({ runId }: { runId: string }) =>
  `Go on with "salvage resume --run ${runId}", or end it with "salvage cancel --run ${runId}". ` +
  'To go on with another rate, header or secret, repeat its "salvage replay" with the same absolute times.';

export const replayRefOf = (settings: Settings, { name, runId }: ReplayRecord): ReplayRef => ({
  dest: destOf(settings),
  name,
  runId,
});

/** Also its task queue on the embedded server, so that it runs in the process that has its secrets. */
export const replayWorkflowId = ({ dest, runId }: ReplayRef) => `replay-${runId}-${shortHash(dest.url)}`;

/** Waits until the workflow closes. The caller then reads the replay's status from the destination. */
export async function followReplay(session: Session, handle: WorkflowHandle, observer: Observer): Promise<void> {
  const { log, signal, replayProgress: progress } = observer;
  await follow(session, handle, { log, signal, progress }).catch((error) => {
    if (!(error instanceof RunStopped || isUnknownWorkflow(error))) throw error;
  });
}

/** Starts the replay's workflow or joins it, and follows it. `secrets` are variables for this process's worker. */
export async function driveReplay(
  settings: Settings,
  record: ReplayRecord,
  observer: Observer,
  { isNew = false, resume = false, secrets }: { isNew?: boolean; resume?: boolean; secrets?: Record<string, string> },
): Promise<void> {
  const { log } = observer;
  const replay = replayRefOf(settings, record);
  const workflowId = replayWorkflowId(replay);
  const { url, urlEnv } = record.sending.target;
  const waiting = whileWaiting(
    observer,
    `Stopped here. The replay stays open, and any other worker goes on sending. ${replayGoesOn(replay)}`,
  );
  waiting.signal?.throwIfAborted();
  await withSession(settings, { queue: workflowId, work: 'embedded', log, env: secrets }, async (session) => {
    const { client, taskQueue, pace, uiUrl, embedded } = session;
    const handle = await client.workflow.start('replayWorkflow', {
      workflowId,
      taskQueue,
      args: [{ replay, pace, failIfIncomplete: true } satisfies ReplayInput],
      memo: { runId: replay.runId, kind: 'replay', dest: replay.dest.url, target: url },
      workflowIdConflictPolicy: 'USE_EXISTING',
      staticSummary: `Replay events to ${asCode(url)}`,
      staticDetails: `From ${asCode(replay.dest.url)}`,
    });
    const link = uiUrl ? ` Web UI: ${workflowLink(uiUrl, workflowId)}` : '';
    log(`${isNew ? 'Started' : 'Going on with'} replay ${replay.runId}.${link}`);
    if (urlEnv && !embedded) log(`The target's URL may hold a secret, so the workers read it from ${urlEnv}.`);
    if (resume) await handle.signal('resume');
    await followReplay(session, handle, waiting);
  });
}
