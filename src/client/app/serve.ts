import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_FORMAT } from '../../formats/registry.js';
import { UsageError } from '../../model/errors.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { whileWaiting } from '../temporal/observer.js';
import type { Session } from '../temporal/session.js';
import { DEFAULT_TASK_QUEUE, threadsOf, withSession } from '../temporal/session.js';
import { endOrphanedStandbys, openStandby } from '../temporal/standby.js';
import { aborted } from '../temporal/workflow-handle.js';
import { findRun } from './find-run.js';

const TEND_EVERY_MS = 3000;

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
  const options = { queue: DEFAULT_TASK_QUEUE, work: 'embedded', log, beforeWork: endOrphanedStandbys } as const;
  await withSession(settings, options, async (session) => {
    const { client, address, uiUrl } = session;
    const workflowId = job && (await openStandby(session, job));
    ready({ address, uiUrl, workflowId });
    if (!session.embedded) return;
    // Another `server` may be killed meanwhile, or may end and take a standby with it that this one shares.
    const tend = async () => {
      await endOrphanedStandbys(client);
      if (job && !signal?.aborted) await openStandby(session, job);
    };
    let tending: Promise<unknown> = Promise.resolve();
    const timer = setInterval(() => {
      tending = tend().catch(() => {});
    }, TEND_EVERY_MS);
    await untilStopped(session, signal).finally(() => clearInterval(timer));
    if (!workflowId) return;
    // Ctrl-C may have stopped the server already. The next start then ends the workflow.
    const ending = tending.then(() => endOrphanedStandbys(client, workflowId)).catch(() => {});
    await Promise.race([ending, sleep(TEND_EVERY_MS, undefined, { ref: false })]);
  });
}

/** Works on a cluster's runs until stopped. */
export async function work(settings: Settings, observer: Observer): Promise<void> {
  const cluster = await clusterSettings(settings);
  if (!cluster)
    throw new UsageError(
      'A worker serves a cluster: add --address HOST:PORT. Without one, each command is its own worker.',
    );
  const { log, signal } = whileWaiting(observer, 'Stopped.');
  const warmUp = { format: DEFAULT_FORMAT.name, urls: ['s3://'] };
  await withSession(settings, { queue: DEFAULT_TASK_QUEUE, work: 'always', log, warmUp }, (session) => {
    log(
      `Worker ready on ${cluster.address}, namespace ${cluster.namespace}, task queue ${session.taskQueue}, threads ${threadsOf(settings)}.`,
    );
    return untilStopped(session, signal);
  });
}
