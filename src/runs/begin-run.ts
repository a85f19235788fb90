import { builtInModules } from '../derive/bodies/module.js';
import { modulesOf } from '../derive/pipeline.js';
import { formatOf } from '../formats/registry.js';
import { type Survey, surveySource } from '../ingest/plan/survey.js';
import { withSyncWindow } from '../ingest/plan/sync-window.js';
import { saveWork, surveyPath } from '../ingest/work-files.js';
import { type Context, openLedger } from '../ledger/context.js';
import { cursorKey } from '../ledger/cursors.js';
import { createDestination } from '../ledger/destination.js';
import { sinkUrls } from '../ledger/sinks.js';
import { daysToReread, runIn, type State } from '../ledger/state.js';
import { mapAhead, sortedSet } from '../model/collections.js';
import { UsageError } from '../model/errors.js';
import type { Job } from '../model/job.js';
import { isBronzeSelected } from '../model/module.js';
import type { DayTask } from '../model/plan.js';
import { type RunKind, runTimeOf } from '../model/run.js';
import { checkDayCount, checkJob, checkReadable } from './check-job.js';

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
  /** A sync's job, with the window that it was given. */
  job?: Job;
  /** There are modules to build after the days. */
  derives?: boolean;
  /** The URLs of the sinks to deliver to after the days. */
  sinks?: string[];
}

/** Checks the job, finds the days that have objects, and records the run. */
export async function beginRun(context: Context, { runId, ...asked }: RunStart): Promise<Begun> {
  context.report({ stage: 'survey' });
  if (asked.kind !== 'rollback') await checkJob(context, asked.job);
  // It throws where the format has no bodies, which must be known before the ledger keeps the setting.
  if (asked.job.bodies) builtInModules(await formatOf(asked.job), asked.job.bodies);
  const ledger = await openLedger(context, asked.job.dest);
  // Two runs that start in one millisecond can draw the same id, and one must not pass for a retry of the other.
  const ownRecord = (state: State) => {
    const record = runIn(state, runId);
    if (!record || record.workflowId === asked.workflowId) return record;
    throw new UsageError(`Another run took the id ${runId} in the same millisecond. Start this one again.`, {
      code: 'runIdTaken',
    });
  };
  const before = await ledger.read();
  const job =
    ownRecord(before)?.job ?? (asked.kind === 'sync' ? withSyncWindow(asked.job, before, runTimeOf(runId)) : asked.job);
  const lists = asked.kind !== 'rollback' && isBronzeSelected(job);
  const survey: Survey = lists ? await surveyChecked(context, job, before) : new Map();

  const destinationId = await createDestination(ledger, job, runId);
  const state = await ledger.transact((state) =>
    ownRecord(state) ? undefined : { kind: 'start', runId, run: { ...asked, job } },
  );
  await mapAhead(survey, ([day, found]) => saveWork(ledger.store, surveyPath(runId, day), found));
  const days = sortedSet([...survey.keys(), ...daysToReread(state)]).map((day) => ({ day, list: survey.has(day) }));
  const derives = job.selected !== undefined || (await modulesOf(state, job.modules)).length > 0;
  return { destinationId, days, derives, sinks: sinkUrls(state), ...(asked.kind === 'sync' && { job }) };
}

async function surveyChecked(context: Context, job: Job, state: State): Promise<Survey> {
  const source = await context.open(job.source);
  const survey = await surveySource(source, job, context.signal);
  // Two of the days are not the window's own: that of its margin, and `undated`.
  checkDayCount(survey.size - 2, job);
  // A sync with nothing new must read no object, and an earlier sync has already shown that reading is allowed.
  if (!(job.sync && state.cursors[cursorKey(job)])) await checkReadable(source, survey);
  return survey;
}
