import { UsageError } from '../../model/errors.js';
import { shortHash } from '../../model/hash.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { whileWaiting } from '../temporal/observer.js';
import type { Session } from '../temporal/session.js';
import { DEFAULT_TASK_QUEUE, threadsOf, withSession } from '../temporal/session.js';
import { aborted } from '../temporal/workflow-handle.js';
import { findRun } from './find-run.js';

export interface Server {
  address: string;
  uiUrl?: string;
  /** The workflow that takes rollback signals for the destination. */
  workflowId?: string;
}

/** Resolves once the signal aborts, and keeps the process alive until then. Rejects if the worker dies. */
async function untilStopped({ broken }: Session, signal: AbortSignal | undefined): Promise<void> {
  const alive = setInterval(() => {}, 60_000);
  await Promise.race([aborted(signal).catch(() => {}), broken]).finally(() => clearInterval(alive));
}

/** Keeps the embedded server up, as the worker of its schedules. On a cluster it returns once it has called `ready`. */
export async function keepServerUp(
  settings: Settings,
  observer: Observer,
  ready: (server: Server) => void,
): Promise<void> {
  const { log, signal } = whileWaiting(observer, 'Stopped.');
  const job = settings.dest === undefined ? undefined : (await findRun(settings)).job;
  await withSession(settings, { queue: DEFAULT_TASK_QUEUE, work: 'embedded', log }, async (session) => {
    const { client, taskQueue, pace, address, uiUrl } = session;
    const workflowId = job && `standby-${shortHash(job.dest)}`;
    if (job && workflowId) {
      await client.workflow.start('standbyWorkflow', {
        ...{ workflowId, taskQueue, args: [{ job, pace }] },
        workflowIdConflictPolicy: 'USE_EXISTING',
        staticSummary: 'Takes rollback signals after a run has ended',
      });
    }
    ready({ address, uiUrl, workflowId });
    if (session.embedded) await untilStopped(session, signal);
  });
}

/** Works on a cluster's runs until stopped. */
export async function work(settings: Settings, observer: Observer): Promise<void> {
  const cluster = await clusterSettings(settings);
  if (!cluster)
    throw new UsageError(
      'A worker serves a cluster: add --address HOST:PORT. Without one, "salvage recover" is its own worker.',
    );
  const { log, signal } = whileWaiting(observer, 'Stopped.');
  await withSession(settings, { queue: DEFAULT_TASK_QUEUE, work: 'always', log }, (session) => {
    log(
      `Worker ready on ${cluster.address}, namespace ${cluster.namespace}, task queue ${session.taskQueue}, threads ${threadsOf(settings)}.`,
    );
    return untilStopped(session, signal);
  });
}
