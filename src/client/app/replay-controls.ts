// What status, pause, resume and cancel do to a replay.

import { endReplay } from '../../deliver/replay/end.js';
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
import type { Observer } from '../temporal/observer.js';
import { whileWaiting } from '../temporal/observer.js';
import { driveReplay, followReplay, replayGoesOn, replayRefOf, replayWorkflowId } from '../temporal/replay.js';
import { isWorkedOn } from '../temporal/session.js';
import type { Steering } from '../temporal/steering.js';
import { steer, whileWorkedOn } from '../temporal/steering.js';
import { queryProgress } from '../temporal/workflow-handle.js';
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
  const found = record.end ? undefined : await withReplayWorkflow(settings, record, observer, ask);
  const replay = replayRefOf(settings, record);
  const { end, progress } = await recordedReplay(await openStore(replay.dest), replay);
  const { at = runTimeOf(record.runId), host = null } = progress.saved ?? {};
  const lastMoved = { at: iso(at), host };
  // Any machine can go on with a replay, so this one can speak only for itself.
  const doubt =
    found === 'unknown'
      ? 'No worker of this Temporal server answers for it, so it is not known whether a process sends it.'
      : 'No process on this machine is working on it.';
  const isHere = found === 'running' || found === 'paused';
  const ifOpen = isHere ? undefined : `${describeMove(lastMoved)} ${doubt} ${replayGoesOn(replay)}`;
  const result = await replayResult(replay, { live: found === 'unknown' ? 'running' : found, ifOpen });
  return end ? result : { ...result, lastMoved };
}

export async function pauseReplay(settings: Settings, record: ReplayRecord, observer: Observer): Promise<void> {
  await withReplayWorkflow(settings, record, observer, async ({ handle }) => {
    if (handle) return handle.signal('pause');
    throw new UsageError(
      `This Temporal server does not have replay ${record.runId} open. On a cluster, add --address.`,
    );
  });
}

/** Returns undefined where another process sends the replay. Otherwise this one sends it, until it ends or stops. */
export async function resumeReplay(
  settings: Settings,
  record: ReplayRecord,
  observer: Observer,
): Promise<ReplayResult | undefined> {
  const { target } = record.sending;
  const replay = replayRefOf(settings, record);
  const hasWorker = (await clusterSettings(settings)) || (await isWorkedOn(replayWorkflowId(replay)));
  if (!hasWorker) {
    if (settings.detach) throw new UsageError('A replay does not run in the background. Leave out --detach.');
    streamOf(target).asTarget.checkSecrets?.(target, process.env);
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
  await withReplayWorkflow(settings, record, observer, async ({ session, handle, stopped }) => {
    if (!handle) return;
    if (stopped) return void (await handle.terminate('Cancelled while it had no worker'));
    await handle.cancel();
    await followReplay(
      session,
      handle,
      whileWaiting(observer, 'Stopped waiting. The replay ends as soon as a worker takes it up.'),
    );
  });
  // Record the end in the destination, even if Temporal did not have the replay. That stops any worker still on it.
  await endReplay({ open: openStore }, { replay, status: 'cancelled' });
  return replayResult(replay);
}
