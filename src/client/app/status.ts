import type { RunRecord } from '../../ledger/state.js';
import { summaryOf } from '../../ledger/summary.js';
import type { Progress, Summary } from '../../model/run.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { followRun } from '../temporal/recovery.js';
import type { Steering } from '../temporal/steering.js';
import { notInTemporal, steer, whileWorkedOn } from '../temporal/steering.js';
import { queryProgress } from '../temporal/workflow-handle.js';
import { findRun } from './find-run.js';
import { progressText } from './progress-text.js';
import { findReplay, replayStatus } from './replay-controls.js';
import type { ReplayResult } from './replay-result.js';

const STOPPED = 'No process is working on it. Go on with "salvage resume" or the command that started it.';

/** A run that has not ended. `interrupted` says that no worker was found for it. */
export interface OpenRun extends Omit<Summary, 'status'> {
  status: 'running' | 'paused' | 'interrupted';
  progress: Progress | undefined;
}

/** A run as the ledger has it. Temporal is not asked. */
export const recordedStatus = async (settings: Settings): Promise<Summary> => summaryOf(await findRun(settings));

/** The status of a run or a replay, from the destination and Temporal. With `watch`, it waits for the end first. */
export async function liveStatus(settings: Settings, observer: Observer): Promise<Summary | OpenRun | ReplayResult> {
  const replay = await findReplay(settings);
  if (replay) return replayStatus(settings, replay, observer);
  const record = await findRun(settings);
  if (record.status !== 'running') return summaryOf(record);
  return steer(settings, record, { work: false, log: observer.log }, (steering) =>
    openStatus(settings, record, steering, observer),
  );
}

async function openStatus(
  settings: Settings,
  record: RunRecord,
  steering: Steering,
  observer: Observer,
): Promise<Summary | OpenRun> {
  const { runId, job } = record;
  const { session, handle, stopped } = steering;
  if (settings.watch && handle && !stopped) {
    const summary = await whileWorkedOn(session, record.taskQueue, observer, (watching) =>
      followRun(session, { handle, runId, job }, watching),
    );
    return summary ?? openStatus(settings, record, { ...steering, stopped: true }, observer);
  }
  const progress = handle && !stopped ? await queryProgress(handle) : undefined;
  const now = await findRun({ ...settings, run: runId });
  if (now.status !== 'running') return summaryOf(now);

  const status = !handle || stopped ? 'interrupted' : progress?.paused ? 'paused' : 'running';
  const state = !handle ? notInTemporal(record) : stopped ? STOPPED : progressText(progress);
  return { ...summaryOf(now), status, notices: [...(progress?.notices ?? []), state], progress };
}
