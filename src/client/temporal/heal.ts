import { shortHash } from '../../model/hash.js';
import type { HealInput, HealProgress, HealResult } from '../../model/heal.js';
import type { HealSpec } from '../../model/heal-spec.js';
import { asAsked, type Job } from '../../model/job.js';
import type { ReplayProgress } from '../../model/replay.js';
import type { Progress } from '../../model/run.js';
import { healLabels } from '../../model/run-labels.js';
import { checkJobSize } from '../../runs/job-reference.js';
import { type Observer, workflowLink } from './observer.js';
import type { Session } from './session.js';
import { follow, isUnknownWorkflow, queryProgress, RunStopped } from './workflow-handle.js';

/** Also its task queue on the embedded server, so that it runs in the process that has its secrets. */
export const healWorkflowId = (dest: string, { key }: Pick<HealSpec, 'key'>) => `heal-${shortHash([key, dest])}`;

/** Starts the heal's workflow or joins it, and follows it. Undefined where it was cancelled. */
export async function healIn(
  session: Session,
  job: Job,
  spec: HealSpec,
  observer: Observer,
): Promise<HealResult | undefined> {
  const { client, taskQueue, pace, uiUrl } = session;
  checkJobSize(job);
  const workflowId = healWorkflowId(job.dest.url, spec);
  const show = async (progress: HealProgress | undefined) => {
    if (!progress) return observer.progress?.(undefined);
    observer.healProgress?.(progress);
    const child = progress.child === undefined ? undefined : client.workflow.getHandle(progress.child);
    const shown = child && (await queryProgress<Progress | ReplayProgress>(child));
    if (shown && 'selected' in shown) observer.replayProgress?.(shown);
    else if (shown) observer.progress?.(shown);
  };
  // A workflow that is open has the settings that it began with.
  await client.workflow
    .getHandle(workflowId)
    .signal('settings', spec)
    .catch((error) => isUnknownWorkflow(error) || Promise.reject(error));
  for (;;) {
    const handle = await client.workflow.start('healWorkflow', {
      ...{ workflowId, taskQueue, workflowIdConflictPolicy: 'USE_EXISTING', ...healLabels(job, spec) },
      args: [{ job: asAsked(job), spec, pace, failIfIncomplete: true } satisfies HealInput],
    });
    observer.log(`Healing ${spec.sending.target.url}.${uiUrl ? ` Web UI: ${workflowLink(uiUrl, workflowId)}` : ''}`);
    try {
      const { log, signal } = observer;
      return await follow<HealResult, HealProgress>(session, handle, {
        log,
        signal,
        progress: (progress) => void show(progress),
      });
    } catch (error) {
      if (error instanceof RunStopped) return undefined;
      if (!isUnknownWorkflow(error)) throw error;
      observer.log("The heal's history is gone. Starting its workflow again.");
    }
  }
}
