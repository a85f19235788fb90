// Pause, resume and cancel. Each acts on the run, replay or heal that `run` names, or else on an open one or the latest
// run.

import { type ReplayRecord, readReplay } from '../../deliver/replay/record.js';
import type { HealRecord } from '../../heal/record.js';
import { isOpen, runIn } from '../../ledger/state.js';
import { summaryOf } from '../../ledger/summary.js';
import { UsageError } from '../../model/errors.js';
import type { HealResult } from '../../model/heal.js';
import type { Summary } from '../../model/run.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { STOPPED_RUN, whileWaiting } from '../temporal/observer.js';
import { followRun } from '../temporal/recovery.js';
import { isWorkedOn } from '../temporal/session.js';
import { notInTemporal, refuseEnded, steer } from '../temporal/steering.js';
import { findRunToSteer, ledgerAt } from './find-run.js';
import { cancelHeal, findHeal, refuseEndedHeal, resumeHeal } from './heal-controls.js';
import type { Detach } from './recover.js';
import { runJob } from './recover.js';
import { cancelReplay, findOpenReplay, pauseReplay, resumeReplay } from './replay-controls.js';
import type { ReplayResult } from './replay-result.js';

/** The signal was sent. The run or replay continues or pauses in the process that works on it. */
export interface Signalled {
  runId: string;
  kind?: 'replay' | 'heal';
  status: 'paused' | 'running';
}

/** Without `--run`: an open replay with its heal, or else an open heal where no run is open. Neither means a run. */
async function findSteered(settings: Settings, verb: string): Promise<{ heal?: HealRecord; replay?: ReplayRecord }> {
  const heal = await findHeal(settings);
  if (heal && settings.run !== undefined) {
    refuseEndedHeal(heal, verb);
    const replay = heal.replay && (await readReplay((await ledgerAt(settings)).store, heal.replay.name));
    return { heal, replay: replay?.end ? undefined : replay };
  }
  const replay = await findOpenReplay(settings, verb);
  if (replay) return { replay, heal: await findHeal({ ...settings, run: replay.runId }) };
  return heal && !isOpen(await findRunToSteer(settings)) ? findSteered({ ...settings, run: heal.runId }, verb) : {};
}

export async function pause(settings: Settings, observer: Observer): Promise<Signalled> {
  const { heal, replay } = await findSteered(settings, 'pause');
  if (heal && !replay) throw new UsageError(`Heal ${heal.runId} is not sending, so there is nothing to pause.`);
  if (replay) {
    await pauseReplay(settings, replay);
    return { runId: replay.runId, kind: 'replay', status: 'paused' };
  }
  const record = await findRunToSteer(settings);
  refuseEnded(record, 'pause');
  await steer(settings, record, { work: false, log: observer.log }, async ({ handle }) => {
    if (!handle) throw new UsageError(notInTemporal(record));
    await handle.signal('pause');
  });
  return { runId: record.runId, status: 'paused' };
}

/** If no process is working on the run or replay, this one does the work and returns its result. */
export async function resume<Detached = never>(
  settings: Settings,
  observer: Observer,
  detach?: Detach<Detached>,
): Promise<Signalled | Summary | ReplayResult | HealResult | Detached> {
  const { heal, replay } = await findSteered(settings, 'resume');
  if (heal)
    return (await resumeHeal(settings, heal, observer)) ?? { runId: heal.runId, kind: 'heal', status: 'running' };
  if (replay)
    return (
      (await resumeReplay(settings, replay, observer)) ?? { runId: replay.runId, kind: 'replay', status: 'running' }
    );
  const record = await findRunToSteer(settings);
  const { runId, workflowId, job } = record;
  refuseEnded(record, 'resume');
  const needsWorker = !(await clusterSettings(settings)) && !(await isWorkedOn(record.taskQueue));
  if (needsWorker && detach) return detach(job);

  const resumed = await steer(
    settings,
    record,
    { work: true, log: observer.log },
    async ({ session, handle, stopped }): Promise<Signalled | Summary | undefined> => {
      if (!handle) return undefined;
      await handle.signal('resume');
      if (!stopped) return { runId, status: 'running' };
      observer.started?.({ runId, workflowId, attached: true, uiUrl: session.uiUrl });
      return followRun(session, { handle, runId, job }, whileWaiting(observer, STOPPED_RUN));
    },
  );
  // Temporal has forgotten the run, but the ledger knows what is left of its job.
  return resumed ?? runJob(job, settings, observer, detach);
}

/** What was committed or sent stays. */
export async function cancel(settings: Settings, observer: Observer): Promise<Summary | ReplayResult | HealResult> {
  const { heal, replay } = await findSteered(settings, 'cancel');
  if (heal) return cancelHeal(settings, heal);
  if (replay) return cancelReplay(settings, replay, observer);
  const record = await findRunToSteer(settings);
  const { runId, job } = record;
  const { log } = observer;
  if (!isOpen(record)) refuseEnded(record, 'cancel');
  await steer(settings, record, { work: true, log }, async ({ session, handle }) => {
    if (!handle) return;
    await handle.cancel();
    log(`Cancelling run ${runId}. What it has committed stays.`);
    const { signal } = whileWaiting(observer, 'Stopped waiting. The run ends as soon as a worker takes it up.');
    await followRun(session, { handle, runId, job }, { log, signal });
  });
  // Record the end in the ledger, even if Temporal did not have the run. That stops any worker that is still on it.
  const outcome = { status: 'cancelled' as const, listed: 0, failed: 0, failures: [], notices: [] };
  const state = await (await ledgerAt(settings)).transact((state) => {
    const now = runIn(state, runId);
    return now && isOpen(now) ? { kind: 'finish', runId, outcome } : undefined;
  });
  return summaryOf(runIn(state, runId) ?? record);
}
