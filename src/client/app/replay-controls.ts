// What status, pause, resume and cancel do to a replay.

import { endReplay } from '../../deliver/replay/end.js';
import { isBeingSent } from '../../deliver/replay/lease.js';
import { giveOrder, liftPause, ordersFor } from '../../deliver/replay/orders.js';
import type { ReplayRecord } from '../../deliver/replay/record.js';
import { listReplays, recordedReplay } from '../../deliver/replay/record.js';
import { readExisting } from '../../ledger/destination.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import type { ReplayProgress } from '../../model/replay.js';
import { runTimeOf } from '../../model/run.js';
import { iso } from '../../model/time.js';
import { streamOf } from '../../outputs/registry.js';
import { openStore } from '../../stores/open.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { whileWaiting } from '../temporal/observer.js';
import { driveReplay, followReplay, replayGoesOn, replayRefOf, replayWorkflowId } from '../temporal/replay.js';
import { isWorkedOn } from '../temporal/session.js';
import type { Steering } from '../temporal/steering.js';
import { steer, whileWorkedOn } from '../temporal/steering.js';
import { isUnknownWorkflow, queryProgress } from '../temporal/workflow-handle.js';
import { ledgerAt } from './find-run.js';
import { describeMove } from './last-moved.js';
import type { ReplayResult } from './replay-result.js';
import { replayResult } from './replay-result.js';

function withReplayWorkflow<T>(
  settings: Settings,
  record: ReplayRecord,
  { log }: Observer,
  use: (steering: Steering) => Promise<T>,
): Promise<T> {
  const workflowId = replayWorkflowId(replayRefOf(settings, record));
  return steer(settings, { runId: record.runId, workflowId, taskQueue: workflowId }, { work: false, log }, use);
}

/**
 * The replay that `--run` names, or else the latest open one. Undefined where a run began after that replay, and either
 * the run is open or the replay has stopped: the user then more likely means the run.
 */
export async function findReplayIn(
  ledger: Ledger,
  state: State,
  settings: Settings,
): Promise<ReplayRecord | undefined> {
  const latestRun = state.runs.at(-1);
  const replays = await listReplays(ledger.store);
  if (settings.run !== undefined) return replays.find(({ runId }) => runId === settings.run?.trim());
  const open = replays.findLast(({ end }) => !end);
  if (!open || !latestRun || latestRun.runId < open.runId) return open;
  return latestRun.status === 'running' || open.progress.stopped ? undefined : open;
}

export async function findOpenReplay(settings: Settings, verb: string): Promise<ReplayRecord | undefined> {
  const ledger = await ledgerAt(settings);
  const record = await findReplayIn(ledger, await readExisting(ledger), settings);
  if (!record?.end) return record;
  throw new UsageError(`Replay ${record.runId} is ${record.end.status}, so there is nothing to ${verb}.`);
}

export async function replayStatus(
  settings: Settings,
  record: ReplayRecord,
  observer: Observer,
): Promise<ReplayResult> {
  const ask = async ({ session, handle, stopped }: Steering) => {
    if (!handle) return 'unknown';
    if (stopped) return undefined;
    if (!settings.watch) {
      const progress = await queryProgress<ReplayProgress>(handle);
      return !progress ? 'unknown' : progress.paused ? 'paused' : 'running';
    }
    await whileWorkedOn(session, handle.workflowId, observer, (watching) => followReplay(session, handle, watching));
    return undefined;
  };
  const here = record.end ? undefined : await withReplayWorkflow(settings, record, observer, ask);
  const replay = replayRefOf(settings, record);
  const store = await openStore(replay.dest);
  const isOpenElsewhere = !record.end && here !== 'running' && here !== 'paused';
  let isSent = isOpenElsewhere && (await isBeingSent(store, record.name));
  while (isSent && settings.watch) isSent = await isBeingSent(store, record.name, observer.signal);
  const found = isSent ? 'running' : here;
  const { end, progress } = await recordedReplay(store, replay);
  const { at = runTimeOf(record.runId), host = null } = progress.saved ?? {};
  const lastMoved = { at: iso(at), host };
  // Any machine can go on with a replay, so this one can speak only for itself.
  const doubt =
    found === 'unknown'
      ? 'No worker of this Temporal server answers for it, so it is not known whether a process sends it.'
      : 'No process on this machine is working on it.';
  const isWorkedOnNow = found === 'running' || found === 'paused';
  const ifOpen = isWorkedOnNow ? undefined : `${describeMove(lastMoved)} ${doubt} ${replayGoesOn(replay)}`;
  const result = await replayResult(replay, { live: found === 'unknown' ? 'running' : found, ifOpen });
  return end ? result : { ...result, lastMoved };
}

/** It reaches the sender through the destination, on whichever machine that runs. */
export async function pauseReplay(settings: Settings, { name }: ReplayRecord): Promise<void> {
  await giveOrder(await openStore(destOf(settings)), name, 'pause');
}

/** Returns undefined where another process sends the replay. Otherwise this one sends it, until it ends or stops. */
export async function resumeReplay(
  settings: Settings,
  record: ReplayRecord,
  observer: Observer,
): Promise<ReplayResult | undefined> {
  const { target } = record.sending;
  const replay = replayRefOf(settings, record);
  const store = await openStore(replay.dest);
  const wasPaused = (await ordersFor(store, record.name)).pausedAt !== undefined;
  await liftPause(store, record.name);
  const hasWorker = (await clusterSettings(settings)) || (await isWorkedOn(replayWorkflowId(replay)));
  try {
    if (!hasWorker && settings.detach)
      throw new UsageError('A replay does not run in the background. Leave out --detach.');
    if (!hasWorker) streamOf(target).asTarget.checkSecrets?.(target, process.env);
  } catch (error) {
    if (!wasPaused || !(error instanceof UsageError)) throw error;
    observer.log(`The pause is lifted, for a sender on another machine. This one cannot send: ${error.message}`);
    return undefined;
  }
  const signal = async ({ handle }: Steering) => handle?.signal('resume').then(() => true);
  if (hasWorker && (await withReplayWorkflow(settings, record, observer, signal))) return undefined;
  await driveReplay(settings, record, observer, { resume: true });
  return replayResult(replay, { ifOpen: replayGoesOn(replay) });
}

export async function cancelReplay(
  settings: Settings,
  record: ReplayRecord,
  observer: Observer,
): Promise<ReplayResult> {
  const replay = replayRefOf(settings, record);
  const waiting = whileWaiting(
    observer,
    'Stopped waiting. The replay sends no more, and another cancel records its end.',
  );
  // The sender finishes the requests that are under way, so that the counts are exact.
  await endReplay({ open: openStore, signal: waiting.signal }, { replay, status: 'cancelled' });
  await withReplayWorkflow(settings, record, observer, async ({ handle, stopped }) => {
    const ending = stopped ? handle?.terminate('Cancelled while it had no worker') : handle?.cancel();
    // It may have found the end itself.
    await ending?.catch((error) => isUnknownWorkflow(error) || Promise.reject(error));
  });
  return replayResult(replay);
}
