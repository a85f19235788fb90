import { isDeepStrictEqual } from 'node:util';
import { builtInModules } from '../derive/bodies/module.js';
import { modulesOf } from '../derive/pipeline.js';
import { formatOf } from '../formats/registry.js';
import { despiteOutage } from '../ingest/outage.js';
import { dayHasNewObjects } from '../ingest/plan/new-objects.js';
import type { DayView } from '../ingest/plan/rereads.js';
import { type Survey, surveySource } from '../ingest/plan/survey.js';
import { syncWindowOf } from '../ingest/plan/sync-window.js';
import { saveWork, surveyPath } from '../ingest/work-files.js';
import { type Context, openLedger } from '../ledger/context.js';
import { cursorKey } from '../ledger/cursors.js';
import { asReadInto, createDestination, readExisting } from '../ledger/destination.js';
import { withKeyZoneOf } from '../ledger/key-schemes.js';
import type { Ledger } from '../ledger/ledger.js';
import { resetIfNeeded, stateFor } from '../ledger/reset.js';
import { sinkUrls } from '../ledger/sinks.js';
import { daysToReread, runIn, type State } from '../ledger/state.js';
import { mapAhead, sortedSet } from '../model/collections.js';
import { isFault, UsageError } from '../model/errors.js';
import { type Job, listsSource, withMarginAfter } from '../model/job.js';
import type { DayTask } from '../model/plan.js';
import { type RunKind, runTimeOf } from '../model/run.js';
import { DAY, MINUTE, startOf } from '../model/time.js';
import { followsModule, isStream } from '../outputs/registry.js';
import { checkJob, checkReadable, checkSurveyedDays } from './check-job.js';
import { byReferenceIfLarge } from './job-reference.js';

export interface RunStart {
  runId: string;
  kind: RunKind;
  job: Job;
  workflowId: string;
  taskQueue: string;
}

export interface Begun {
  destinationId: string;
  days: DayTask[];
  /** The job to hand to the steps, where it is not the one that was asked for. */
  job?: Job;
  /** There are modules to build after the days. */
  derives?: boolean;
  /** The URLs of the sinks to deliver to after the days. */
  sinks?: string[];
  /** One of them is a stream, which cannot take an event back. */
  hasStreams?: true;
  /** Those to deliver to after the modules. */
  moduleSinks?: string[];
}

/** Checks the job, finds the days that have objects, and records the run. */
export async function beginRun(context: Context, { runId, ...asked }: RunStart): Promise<Begun> {
  context.report({ stage: 'survey' });
  if (asked.kind !== 'rollback') await checkJob(context, asked.job);
  // It throws where the format has no bodies, which must be known before the ledger keeps the setting.
  if (asked.kind !== 'rollback' && asked.job.bodies) builtInModules(await formatOf(asked.job), asked.job.bodies);
  const ledger = await openLedger(context, asked.job.dest);
  // Two runs that start in one millisecond can draw the same id, and one must not pass for a retry of the other.
  const ownRecord = (state: State) => {
    const record = runIn(state, runId);
    if (!record || record.workflowId === asked.workflowId) return record;
    throw new UsageError(`Another run took the id ${runId} in the same millisecond. Start this one again.`, {
      code: 'runIdTaken',
    });
  };
  const found = await ledger.read();
  ownRecord(found);
  const before = asked.kind === 'rollback' ? found : stateFor(found, asked.job);
  const { job, usualFrom } = await settleJob(asked, ledger, before, runId);
  const lists = listsSource({ kind: asked.kind, job });
  const survey: Survey = lists ? await surveyChecked(context, { ledger, state: before, job }, usualFrom) : new Map();

  if (before !== found) await resetIfNeeded(ledger, job, runId);
  const destinationId = await createDestination(ledger, job, runId);
  const state = await ledger.transact((state) => {
    if (ownRecord(state)) return undefined;
    if (state.destination?.id !== destinationId)
      throw new UsageError('Another run has just given the destination other settings. Start this one again.');
    if (withKeyZoneOf(state, job).keyZone !== job.keyZone)
      throw new UsageError('Another run began meanwhile, and reads the keys in another zone. Start this one again.');
    return { kind: 'start', runId, run: { ...asked, job } };
  });
  await mapAhead(survey, ([day, found]) => saveWork(ledger.store, surveyPath(runId, day), found));
  const days = sortedSet([...survey.keys(), ...daysToReread(state)]).map((day) => ({ day, list: survey.has(day) }));
  const derives = job.selected !== undefined || (await modulesOf(state, job.modules)).length > 0;
  const handed = byReferenceIfLarge(job);
  const sinks = sinkUrls(state).filter((url) => !followsModule(url));
  const moduleSinks = sinkUrls(state).filter(followsModule);
  return {
    destinationId,
    days,
    derives,
    sinks,
    ...(sinks.some(isStream) && { hasStreams: true }),
    ...(moduleSinks.length > 0 && { moduleSinks }),
    ...(handed !== asked.job && { job: handed }),
  };
}

/** The job as the ledger gets it. A repeat keeps the one that it recorded. */
async function settleJob({ kind, job }: Omit<RunStart, 'runId'>, ledger: Ledger, state: State, runId: string) {
  const recorded = runIn(state, runId)?.job;
  if (kind === 'rollback')
    return { job: recorded ?? asReadInto(state, await rollbackJob(job, ledger)), usualFrom: -Infinity };
  const window = await syncWindowOf(asReadInto(state, withMarginAfter(job)), ledger, state, runTimeOf(runId));
  return { ...window, job: recorded ?? window.job };
}

/**
 * A rollback run borrows the latest job for its access to the source and its file settings. The job that it was given
 * may be far older: a standby workflow keeps one for good, even after its destination was made anew.
 */
async function rollbackJob(asked: Job, ledger: Ledger): Promise<Job> {
  const { runs, jobs } = await readExisting(ledger);
  const latest = runs.at(-1)?.job ?? Object.values(jobs).at(-1) ?? asked;
  const { newReading: _, ...borrowed } = latest;
  const { reading } = asked;
  const isNew = latest.cumulative && asked.cumulative && reading && !isDeepStrictEqual(reading, latest.reading);
  return {
    ...borrowed,
    dest: asked.dest,
    modules: asked.modules,
    selected: undefined,
    ...(isNew && { reading, newReading: true }),
  };
}

async function surveyChecked(context: Context, view: Omit<DayView, 'day'>, usualFrom: number): Promise<Survey> {
  const { job, state } = view;
  const source = await context.open(job.source);
  const survey = await despiteOutage(context, source.url, () => surveySource(source, job, context.signal)).catch(
    (cause) => {
      throw isFault(cause, 'denied') ? new UsageError(cause.message, { cause }) : cause;
    },
  );
  // Days that are looked at only for a stalled organisation can be many, and seldom have anything new.
  for (const [day, found] of survey) {
    if (!(startOf(day) + DAY <= usualFrom - job.marginMinutes * MINUTE)) continue;
    if (!(await dayHasNewObjects(context, { ...view, day }, found))) survey.delete(day);
  }
  checkSurveyedDays(survey, job);
  // A sync with nothing new must read no object, and an earlier sync has already shown that reading is allowed.
  if (!(job.sync && state.cursors[cursorKey(job)])) await checkReadable(source, survey);
  return survey;
}
