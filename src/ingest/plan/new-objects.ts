import { type Context, openLedger } from '../../ledger/context.js';
import { daysToReread } from '../../ledger/state.js';
import type { Job } from '../../model/job.js';
import { candidatesAmong } from './choose.js';
import { chooseDay } from './plan-day.js';
import { listDay, surveySource } from './survey.js';
import { withSyncWindow } from './sync-window.js';

/** Whether a sync would find anything to read now. It only lists, so a watch can ask often and leave no trace. */
export async function hasNewObjects(context: Pick<Context, 'open' | 'signal'>, asked: Job): Promise<boolean> {
  const [ledger, source] = await Promise.all([openLedger(context, asked.dest), context.open(asked.source)]);
  const state = await ledger.read();
  const job = withSyncWindow(asked, state, Date.now());
  if (!state.destination || job.sync?.behind || daysToReread(state).length > 0) return true;
  for (const [day, found] of await surveySource(source, job, context.signal)) {
    const listed = candidatesAmong(await listDay(source, found), job);
    if ((await chooseDay(context, { ledger, state, job, day }, listed)).packs.length > 0) return true;
  }
  return false;
}
