import { openLedger } from '../../ledger/context.js';
import type { RunRecord } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import type { RollbackOutcome, RollbackRequest } from '../../model/rollback-request.js';
import type { Summary } from '../../model/run.js';
import { anySignal } from '../../model/signals.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { rollbackIdentityOf } from './identity.js';
import type { Observer } from './observer.js';
import { startOptions } from './recovery.js';
import { withSession } from './session.js';
import { follow } from './workflow-handle.js';

export interface RollbackResult extends RollbackOutcome {
  /** The run that did the rollback and its rerun. Absent where that run is paused, or nothing was done. */
  run?: Summary;
}

/** Signals the `open` run, or else starts one by the signal, and waits for the rollback and its rerun. */
export async function sendRollback(
  settings: Settings,
  job: Job,
  open: RunRecord | undefined,
  request: RollbackRequest,
  observer: Observer,
): Promise<RollbackResult> {
  // An open run's id comes from the ledger, since a scheduled sync's id is made by the Schedule and not from the job.
  const { workflowId, queue } = open ? { ...open, queue: open.taskQueue } : rollbackIdentityOf(job);
  return withSession(settings, { queue, work: 'embedded', log: observer.log }, async (session) => {
    const handle = await session.client.workflow.signalWithStart('recoveryWorkflow', {
      ...startOptions(session, workflowId, 'rollback', { ...job, modules: request.modules, selected: undefined }),
      workflowIdConflictPolicy: 'USE_EXISTING',
      signal: 'rollback',
      signalArgs: [request],
    });
    const ours = (outcomes: RollbackOutcome[] = []) => outcomes.find(({ id }) => id === request.id);
    // After a refusal, or a rollback of a paused run, the wait ends although the run stays open.
    const settled = new AbortController();
    const watcher: Observer = {
      ...observer,
      progress(progress) {
        const outcome = ours(progress?.rollbacks);
        if (outcome && (progress?.paused || (progress?.kind !== 'rollback' && outcome.status !== 'done')))
          settled.abort(outcome);
        else observer.progress?.(progress);
      },
    };
    const ended = follow(session, handle, {
      ...watcher,
      signal: anySignal(settled.signal, observer.signal),
    });
    const result: RollbackResult | undefined = await ended.then(
      ({ rollbacks, earlier: _, ...run }) => {
        const outcome = ours(rollbacks);
        return outcome && { ...outcome, run };
      },
      async (error) =>
        settled.signal.aborted ? settled.signal.reason : Promise.reject(await explained(error, job, request)),
    );
    if (!result) throw new Error('The run ended before it took the rollback. Run the same command again.');
    if (result.status === 'refused') throw new UsageError(result.error);
    if (result.status === 'failed')
      throw new Error(
        `The rollback did not finish, and may have withdrawn rows. ${result.error} Run the same command again.`,
      );
    return result;
  });
}

/** A run can fail after its rollback has happened, which the user must not take for a refusal. */
async function explained(error: unknown, { dest }: Job, { id }: RollbackRequest): Promise<unknown> {
  const state = await openLedger({ open: openStore }, dest)
    .then((ledger) => ledger.read())
    .catch(() => undefined);
  if (!(error instanceof Error && error.cause) || !state?.rollbacks.some((rollback) => rollback.id === id))
    return error;
  return new Error(
    `The rollback is in the ledger, but its run then failed: ${error.message} Once that is mended, run the same command again.`,
    { cause: error },
  );
}
