// What status, pause, resume and cancel do to a replay.

import { endReplay } from '../../../deliver/replay/end.js';
import { listReplays, type ReplayRecord } from '../../../deliver/replay/record.js';
import { readExisting } from '../../../ledger/destination.js';
import { UsageError } from '../../../model/errors.js';
import type { ReplayProgress } from '../../../model/replay.js';
import { EXIT } from '../../../model/run.js';
import { secretsOf } from '../../../outputs/streams/http/secrets.js';
import { openStore } from '../../../stores/open.js';
import { clusterSettings } from '../../../worker/connection.js';
import { ledgerAt } from '../../app/find-run.js';
import type { Settings } from '../../config/flags.js';
import { isWorkedOn } from '../../temporal/session.js';
import { type Steering, steer, whileWorkedOn } from '../../temporal/steering.js';
import { queryProgress } from '../../temporal/workflow-handle.js';
import { note, printResult } from '../output.js';
import { GO_ON, printReplay } from '../replay-lines.js';
import { interruption } from '../terminal.js';
import { driveReplay, followReplay, refOf, reread, workflowIdOf } from './drive.js';

type Control = (settings: Settings, record: ReplayRecord) => Promise<number>;

function reach<T>(settings: Settings, record: ReplayRecord, use: (steering: Steering) => Promise<T>): Promise<T> {
  const workflowId = workflowIdOf(refOf(settings, record));
  return steer(settings, { runId: record.runId, workflowId, taskQueue: workflowId }, { work: false, log: note }, use);
}

const status: Control = async (settings, record) => {
  const live = async ({ session, handle, stopped }: Steering) => {
    if (!handle || stopped) return undefined;
    if (!settings.watch) return (await queryProgress<ReplayProgress>(handle))?.paused ? 'paused' : 'running';
    await whileWorkedOn(session, handle.workflowId, (signal) => followReplay(session, handle, signal));
    return undefined;
  };
  const status = record.end ? undefined : await reach(settings, record, live);
  const now = await reread(refOf(settings, record));
  const notices = status || now.end || now.progress.stopped ? [] : [`No process is working on it. ${GO_ON}`];
  const code = printReplay(settings, now, { status, notices });
  return settings.watch ? code : EXIT.complete;
};

const pause: Control = async (settings, record) => {
  const { runId } = record;
  await reach(settings, record, async ({ handle }) => {
    if (handle) return handle.signal('pause');
    throw new UsageError(`This Temporal server does not have replay ${runId} open. On a cluster, add --address.`);
  });
  printResult(settings, { runId, kind: 'replay', status: 'paused' }, [
    `Replay ${runId} is paused: it sends no more after the next few seconds.`,
  ]);
  return EXIT.complete;
};

const resume: Control = async (settings, record) => {
  const { runId, sending } = record;
  const hasWorker = (await clusterSettings(settings)) || (await isWorkedOn(workflowIdOf(refOf(settings, record))));
  if (!hasWorker) {
    if (settings.detach) throw new UsageError('A replay does not run in the background. Leave out --detach.');
    if (sending.target.kind === 'http') secretsOf(sending.target);
  }
  const signalled =
    hasWorker && (await reach(settings, record, async ({ handle }) => handle?.signal('resume').then(() => true)));
  if (!signalled) return driveReplay(settings, record, { resume: true });
  printResult(settings, { runId, kind: 'replay', status: 'running' }, [`Replay ${runId} goes on.`]);
  return EXIT.complete;
};

const cancel: Control = async (settings, record) => {
  const replay = refOf(settings, record);
  await reach(settings, record, async ({ session, handle, stopped }) => {
    if (!handle) return;
    if (stopped) return void (await handle.terminate('Cancelled while it had no worker'));
    await handle.cancel();
    await followReplay(
      session,
      handle,
      interruption('Stopped waiting. The replay ends as soon as a worker takes it up.'),
    );
  });
  // Where Temporal did not have the replay, its end in the destination stops any worker that still does.
  await endReplay({ open: openStore }, { replay, status: 'cancelled' });
  printReplay(settings, await reread(replay), {});
  return EXIT.complete;
};

const CONTROLS = { status, pause, resume, cancel };

/** The replay that `--run` names, or else the latest open one, unless a later run is the more likely to be meant. */
async function findReplay(settings: Settings): Promise<ReplayRecord | undefined> {
  const ledger = await ledgerAt(settings);
  const latestRun = (await readExisting(ledger)).runs.at(-1);
  const replays = await listReplays(ledger.store);
  if (settings.run !== undefined) return replays.find(({ runId }) => runId === settings.run?.trim());
  const open = replays.findLast(({ end }) => !end);
  if (!open || !latestRun || latestRun.runId < open.runId) return open;
  return latestRun.status === 'running' || open.progress.stopped ? undefined : open;
}

/** Returns the exit code, or undefined where the command is not meant for a replay. */
export async function controlReplay(verb: keyof typeof CONTROLS, settings: Settings): Promise<number | undefined> {
  const record = await findReplay(settings);
  if (record?.end && verb !== 'status')
    throw new UsageError(`Replay ${record.runId} is ${record.end.status}, so there is nothing to ${verb}.`);
  return record && CONTROLS[verb](settings, record);
}
