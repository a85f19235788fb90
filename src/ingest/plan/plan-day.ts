import { randomBytes } from 'node:crypto';
import { type Context, openLedger } from '../../ledger/context.js';
import { refuseUnknownFiles } from '../../ledger/lost-entries.js';
import { openRun } from '../../ledger/open-run.js';
import { dateFolder } from '../../ledger/paths.js';
import { mapAhead, sortedSet } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { type DayTask, failedOf, type Plan } from '../../model/plan.js';
import type { RunRef } from '../../model/run.js';
import { UNDATED } from '../../model/time.js';
import { despiteOutage, refuseVanished } from '../outage.js';
import { suspectsOf } from '../suspects.js';
import { loadWork, type Pack, packPath, saveWork, surveyPath } from '../work-files.js';
import { type Candidate, candidatesAmong } from './candidates.js';
import { chooseDay } from './choose-day.js';
import { linkTails } from './link-tails.js';
import { type DaySurvey, listDay, surveySource } from './survey.js';

const LABELLED_PACKS = 200;

/** Lists a day, drops what the ledger has, and stores the rest as packs. */
export async function planDay(
  context: Context,
  { run, day, list, lastVisit }: DayTask & { run: RunRef },
): Promise<Plan> {
  context.report({ stage: 'list' });
  const { job } = run;
  const ledger = await openLedger(context, job.dest);
  const [state, listed, suspects] = await Promise.all([
    ledger.read(),
    list ? listCandidates(context, run, day) : [],
    suspectsOf(ledger.store, run.runId, day),
  ]);
  openRun(state, run);

  const chosen = await chooseDay(context, { ledger, state, job, day, lastVisit, suspects }, listed);
  const { packs, failures, deferred } = chosen;
  // `work/` may have been put back from the same old backup as the ledger, so the day's own files are checked too.
  const orgs = day === UNDATED ? [] : sortedSet(packs.map(({ org }) => org));
  await refuseUnknownFiles(
    ledger,
    orgs.flatMap((org) => [dateFolder('events', org, day), dateFolder('rejects', org, day)]),
  );
  const planId = randomBytes(6).toString('hex');
  const plan = { run, day, planId };
  await mapAhead((suspects.size > 0 ? packs : linkTails(plan, packs)).entries(), ([index, each]) =>
    saveWork(ledger.store, packPath(plan, index), each),
  );
  const objects = packs.flatMap((each) => each.objects);
  return {
    planId,
    version: state.version,
    packs: packs.length,
    listed: chosen.listed,
    toRead: { objects: objects.length, bytes: sum(objects.map(({ size }) => size)) },
    labels: packs.slice(0, LABELLED_PACKS).map(labelOf),
    failed: failedOf(failures),
    ...(deferred > 0 && { deferred }),
  };
}

async function listCandidates(context: Context, { job, runId }: RunRef, day: string): Promise<Candidate[]> {
  const [source, dest] = await Promise.all([context.open(job.source), context.open(job.dest)]);
  const found =
    (await loadWork<DaySurvey>(dest, surveyPath(runId, day))) ??
    (await despiteOutage(context, source.url, () => surveySource(source, job, context.signal))).get(day);
  if (!found) return [];
  const listed = await despiteOutage(context, source.url, async () => {
    const objects = await listDay(source, found, context.signal);
    await refuseVanished(source);
    return objects;
  });
  return candidatesAmong(listed, job);
}

function labelOf({ objects }: Pack): string {
  const key = objects[0]?.key ?? '';
  const short = key.length > 90 ? `${key.slice(0, 30)}…${key.slice(-59)}` : key;
  return objects.length > 1 ? `${short} and ${objects.length - 1} more` : short;
}
