import { type Context, openLedger } from '../../ledger/context.js';
import { asReadInto } from '../../ledger/destination.js';
import { stateFor } from '../../ledger/reset.js';
import { daysToReread } from '../../ledger/state.js';
import type { Job } from '../../model/job.js';
import { candidatesAmong } from './candidates.js';
import { chooseDay } from './choose-day.js';
import type { DayView } from './rereads.js';
import type { DaySurvey } from './survey.js';
import { listDay, surveySource } from './survey.js';
import { syncWindowOf } from './sync-window.js';

type Lister = Pick<Context, 'open' | 'signal'>;

/** Whether a run would read anything of a surveyed day. */
export async function dayHasNewObjects(context: Lister, view: DayView, found: DaySurvey): Promise<boolean> {
  const listed = await listDay(await context.open(view.job.source), found, context.signal);
  const { packs, failures } = await chooseDay(context, view, candidatesAmong(listed, view.job));
  return packs.length + failures.length > 0;
}

/**
 * Whether a sync would find anything to read now. It only lists, so a watch can ask often and leave no trace. The old
 * days of a stalled organisation are too many to list that often, and are left to the syncs.
 */
export async function hasNewObjects(context: Lister, asked: Job): Promise<boolean> {
  const [ledger, source] = await Promise.all([openLedger(context, asked.dest), context.open(asked.source)]);
  const state = stateFor(await ledger.read(), asked);
  const { job: whole, usualFrom } = await syncWindowOf(asReadInto(state, asked), ledger, state, Date.now());
  const job = { ...whole, window: { ...whole.window, from: usualFrom } };
  if (!state.destination || job.sync?.behind || daysToReread(state).length > 0) return true;
  for (const [day, found] of await surveySource(source, job, context.signal))
    if (await dayHasNewObjects(context, { ledger, state, job, day }, found)) return true;
  return false;
}
