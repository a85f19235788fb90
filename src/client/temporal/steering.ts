import type { WorkflowHandle } from '@temporalio/client';
import type { RunRecord } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import { anySignal } from '../../model/signals.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from './observer.js';
import { whileWaiting } from './observer.js';
import { isWorkedOn, type Session, withSession } from './session.js';
import { openWorkflow } from './workflow-handle.js';

const WORKER_CHECK_MS = 1000;

export interface Steering {
  session: Session;
  /** Undefined where Temporal does not have the run open. */
  handle?: WorkflowHandle;
  /** On the embedded server: no other process is working on the run. */
  stopped: boolean;
}

/** Calls `use` with a run's workflow. With `work`, this process becomes the run's worker if it has none. */
export async function steer<T>(
  settings: Settings,
  run: Pick<RunRecord, 'runId' | 'workflowId' | 'taskQueue'>,
  { work, log }: { work: boolean; log(line: string): void },
  use: (steering: Steering) => Promise<T>,
): Promise<T> {
  const unattended = !(await isWorkedOn(run.taskQueue));
  const options = { queue: run.taskQueue, work: work && unattended ? 'embedded' : 'never', log } as const;
  return withSession(settings, options, async (session) => {
    const open = await openWorkflow(session, run.workflowId);
    const handle = open?.runId === run.runId ? open.handle : undefined;
    return use({ session, handle, stopped: session.embedded && unattended });
  });
}

/**
 * Runs `watch`. Gives up and returns undefined once no process works on the queue, since the workflow would then never
 * end.
 */
export async function whileWorkedOn<T>(
  session: Session,
  queue: string,
  observer: Observer,
  watch: (observer: Observer) => Promise<T>,
) {
  const unattended = new AbortController();
  const check = async () => session.embedded && !(await isWorkedOn(queue)) && unattended.abort();
  const timer = setInterval(() => check().catch(() => {}), WORKER_CHECK_MS);
  try {
    const { signal = unattended.signal } = whileWaiting(observer, 'Stopped watching. The run goes on.');
    return await watch({ ...observer, signal: anySignal(unattended.signal, signal) });
  } catch (error) {
    if (unattended.signal.aborted) return undefined;
    throw error;
  } finally {
    clearInterval(timer);
  }
}

export function refuseEnded({ runId, status }: RunRecord, verb: string): void {
  if (status === 'running') return;
  throw new UsageError(
    `Run ${runId} is ${status}, so there is nothing to ${verb}. "salvage retry --run ${runId}" runs its job again.`,
  );
}

export const notInTemporal = ({ runId }: RunRecord) =>
  `This Temporal server does not have run ${runId} open, so it is not known whether a process works on it. ` +
  `Ask on the machine that started it, or add --address for a cluster. If it has stopped for good, "salvage retry --run ${runId}" finishes the job.`;
