import { setTimeout as sleep } from 'node:timers/promises';
import { type HealRecord, listHeals, recordedHeal } from '../../heal/record.js';
import { healResult } from '../../heal/result.js';
import { readExisting } from '../../ledger/destination.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { RunRecord, State } from '../../ledger/state.js';
import { summaryOf } from '../../ledger/summary.js';
import { mapAhead } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { parseDuration } from '../../model/duration.js';
import type { HealResult } from '../../model/heal.js';
import type { Progress, Summary } from '../../model/run.js';
import { standingOf, withCoverage } from '../../runs/run-coverage.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { followRun } from '../temporal/recovery.js';
import type { Steering } from '../temporal/steering.js';
import { notInTemporal, steer, whileWorkedOn } from '../temporal/steering.js';
import { queryProgress } from '../temporal/workflow-handle.js';
import { findRunIn, ledgerAt } from './find-run.js';
import { type Lag, lagOf } from './lag.js';
import { describeMove, type LastMoved, lastMoveOf } from './last-moved.js';
import { progressText } from './progress-text.js';
import { findReplayIn, replayStatus } from './replay-controls.js';
import type { ReplayResult } from './replay-result.js';

const WATCH_EVERY_MS = 1000;

const unattended = (runId: string) => `No process is working on it. Go on with "salvage resume --run ${runId}".`;

/** `lag` is there where `maxLag` was given. */
export type WithLag<Status> = Status & { lag?: Lag };

/**
 * A run that has not ended. It is `interrupted` where this machine's server has it and no process works on it. Where
 * the server does not have it, it is `running` as the ledger says, and `lastMoved` is all that is known.
 */
export interface OpenRun extends Omit<Summary, 'status'> {
  status: 'running' | 'paused' | 'interrupted';
  progress: Progress | undefined;
  lastMoved: LastMoved;
}

/** A run as the ledger has it. Temporal is not asked. */
export async function recordedStatus(settings: Settings): Promise<WithLag<Summary>> {
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const summary = await summaryNow(settings, ledger, state, await findRunIn(ledger, state, settings));
  return withLag(settings, ledger, state, summary);
}

async function withLag<Status>(
  settings: Settings,
  ledger: Ledger,
  state: State,
  status: Status,
): Promise<WithLag<Status>> {
  return { ...status, ...(settings.maxLag !== undefined && { lag: await lagOf(ledger, state, settings) }) };
}

/**
 * A run's summary tells of its end. This adds what a reader of it could not guess: the coverage now, a later restore,
 * and other open runs.
 */
async function summaryNow(settings: Settings, ledger: Ledger, state: State, record: RunRecord): Promise<Summary> {
  const summary = withCoverage(summaryOf(record), await standingOf(ledger, state, record));
  const { rollbacks, runs } = state;
  const undone = rollbacks.filter(
    ({ time, restored, more }) => restored && !more && time >= record.startedAt && time <= record.activeAt,
  );
  const entries = await mapAhead(undone, ({ entry }) => ledger.entry(entry));
  if (entries.some(({ runId }) => runId === record.runId))
    summary.notices.push(
      "A restore has undone its rollback, so the table has the earlier rows in place of the rerun's.",
    );
  const open = runs.filter(({ runId, status }) => status === 'running' && runId !== record.runId);
  if (settings.run === undefined)
    summary.notices.push(...open.map(({ runId }) => `Run ${runId} has not ended. Add --run ${runId} to see it.`));
  return summary;
}

/** The status of a run or a replay, from the destination and Temporal. With `watch`, it waits for the end first. */
export async function liveStatus(
  settings: Settings,
  observer: Observer,
): Promise<WithLag<Summary | OpenRun | ReplayResult | HealResult>> {
  if (settings.maxLag !== undefined) parseDuration('--max-lag', settings.maxLag);
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const heals = await listHeals(ledger.store);
  const named = heals.find(({ runId }) => runId === settings.run?.trim());
  const status = named
    ? await healStatus(settings, ledger, named, observer)
    : await statusIn(settings, ledger, state, observer);
  for (const heal of settings.run === undefined && !settings.watch
    ? heals.filter(({ before, end }) => before && !end)
    : []) {
    const stands =
      heal.waiting === undefined
        ? 'has not ended'
        : `waits for an approval to send ${plural(heal.before?.missing ?? 0, 'event')}`;
    status.notices.push(`Heal ${heal.runId} ${stands}. Add --run ${heal.runId} to see it.`);
  }
  for (const { runId, spec, end } of settings.run === undefined ? heals : [])
    if (spec.guard && end?.error)
      status.notices.push(
        `The last turn of the guard of ${spec.sending.target.url}, ${runId}, has failed. ${end.error}`,
      );
  return withLag(settings, ledger, settings.watch ? await readExisting(ledger) : state, status);
}

async function healStatus(
  { watch }: Settings,
  { store }: Ledger,
  record: HealRecord,
  { signal }: Observer,
): Promise<HealResult> {
  let now = record;
  while (watch && !now.end && (await healResult(store, now)).status !== 'stopped') {
    await sleep(WATCH_EVERY_MS, undefined, { signal });
    now = await recordedHeal(store, { key: record.spec.key, runId: record.runId });
  }
  return healResult(store, now);
}

async function statusIn(settings: Settings, ledger: Ledger, state: State, observer: Observer) {
  const replay = await findReplayIn(ledger, state, settings);
  if (replay) return replayStatus(settings, replay, observer);
  const record = await findRunIn(ledger, state, settings);
  if (record.status !== 'running') return summaryNow(settings, ledger, state, record);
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
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const now = await findRunIn(ledger, state, { ...settings, run: runId });
  if (now.status !== 'running') return summaryNow({ ...settings, run: runId }, ledger, state, now);

  const lastMoved = await lastMoveOf(ledger, state, now);
  const status = handle && stopped ? 'interrupted' : progress?.paused ? 'paused' : 'running';
  const doing = !handle ? notInTemporal(record) : stopped ? unattended(runId) : progressText(progress);
  const notices = [...(progress?.notices ?? []), ...(progress ? [] : [describeMove(lastMoved)]), doing];
  return { ...summaryOf(now), status, notices, progress, lastMoved };
}
