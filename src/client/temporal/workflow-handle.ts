import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowHandle } from '@temporalio/client';
import type { UsageCode } from '../../model/errors.js';
import { isNamed, messageOf, UsageError } from '../../model/errors.js';
import { isUnsigned } from '../../model/owner.js';
import type { Progress, RunKind } from '../../model/run.js';
import { type RecoveryResult, RUN_INCOMPLETE } from '../../model/workflow-io.js';
import type { Observer } from './observer.js';
import { isUndecodable, type Session } from './session.js';

const RETRY_MS = 1000;
const QUERY_TIMEOUT_MS = 5000;

/** The run was cancelled or terminated. */
export class RunStopped extends Error {}

export const isUnknownWorkflow = (error: unknown) => isNamed(error, 'WorkflowNotFoundError');
export const isAlreadyStarted = (error: unknown) => isNamed(error, 'WorkflowExecutionAlreadyStartedError');

/** The run that a workflow id stands for now, or undefined where Temporal has no such workflow open. */
export async function openWorkflow({ client }: Session, workflowId: string) {
  const handle = client.workflow.getHandle(workflowId);
  try {
    const { status, memo } = await handle.describe();
    return status.name === 'RUNNING' ? { handle, runId: String(memo?.runId), kind: memo?.kind as RunKind } : undefined;
  } catch (error) {
    if (isUnknownWorkflow(error)) return undefined;
    throw error;
  }
}

/** Undefined where no worker answers in time. */
export function queryProgress<Shown = Progress>(handle: WorkflowHandle): Promise<Shown | undefined> {
  const asking = handle.query<Shown>('progress').then(
    (shown) => (isUnsigned(shown) ? undefined : shown),
    () => undefined,
  );
  return Promise.race([asking, sleep(QUERY_TIMEOUT_MS, undefined, { ref: false })]);
}

export function aborted(signal: AbortSignal | undefined): Promise<never> {
  return new Promise((_, reject) => {
    if (signal?.aborted) reject(signal.reason);
    signal?.addEventListener('abort', () => reject(signal.reason), { once: true });
  });
}

/** Waits for the workflow's result, through any outage of the server. */
export async function follow<Result = RecoveryResult, Shown = Progress>(
  session: Session,
  handle: WorkflowHandle,
  observer: Pick<Observer, 'log' | 'signal'> & { progress?(progress: Shown | undefined): void },
): Promise<Result> {
  const over = new AbortController();
  const watch = async () => {
    while (observer.progress && (await sleep(session.queryMs, true, { signal: over.signal }).catch(() => false))) {
      const progress = await queryProgress<Shown>(handle);
      if (!over.signal.aborted) observer.progress(progress);
    }
  };
  const result = async (): Promise<Result> => {
    for (;;) {
      try {
        return await handle.result();
      } catch (error) {
        const { type, details } = Object((error as Error).cause) as { type?: string; details?: Result[] };
        if (type === RUN_INCOMPLETE && details?.[0]) return details[0];
        if (isNamed(error, 'WorkflowFailedError')) throw explain(error);
        if (isUndecodable(error) || isUnknownWorkflow(error) || over.signal.aborted) throw error;
        observer.log(`Temporal does not answer; trying again: ${messageOf(error)}`);
        await sleep(RETRY_MS);
      }
    }
  };
  void watch();
  try {
    const ended = await Promise.race([result(), session.broken, aborted(observer.signal)]);
    if (isUnsigned(ended))
      throw new Error(
        `The result of ${handle.workflowId} comes from another user's process. Run the same command again.`,
      );
    return ended;
  } finally {
    over.abort();
  }
}

function explain(failure: unknown): Error {
  let cause = failure;
  while (cause instanceof Error && cause.cause instanceof Error) cause = cause.cause;
  if (isNamed(cause, 'CancelledFailure') || isNamed(cause, 'TerminatedFailure'))
    return new RunStopped('The run was cancelled.');
  const { type, details } = cause as { type?: string; details?: UsageCode[] };
  if (type === 'UsageError') return new UsageError(messageOf(cause), { cause: failure, code: details?.[0] });
  return new Error(messageOf(cause), { cause: failure });
}
