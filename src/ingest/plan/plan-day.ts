import { randomBytes } from 'node:crypto';
import { formatOf } from '../../formats/registry.js';
import { type Context, openLedger } from '../../ledger/context.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { openRun } from '../../ledger/open-run.js';
import { recipeOf } from '../../ledger/recipe.js';
import type { State } from '../../ledger/state.js';
import { compareText, groupBy, mapAhead } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { type Job, ORG_PATTERN, wantedWindow } from '../../model/job.js';
import { type DayTask, failedOf, type Plan } from '../../model/plan.js';
import type { Failure, RunRef } from '../../model/run.js';
import { overlaps } from '../../model/time.js';
import { loadWork, type Pack, type PlannedObject, packPath, saveWork, surveyPath } from '../work-files.js';
import { bySourceKey, type Candidate, candidatesAmong, needsReading, pack, sourceKey } from './choose.js';
import { type DaySurvey, listDay, surveySource } from './survey.js';

const LABELLED_PACKS = 200;

/** Lists a day, drops what the ledger has, and stores the rest as packs. */
export async function planDay(context: Context, { run, day, list }: DayTask & { run: RunRef }): Promise<Plan> {
  context.report({ stage: 'list' });
  const { job } = run;
  const ledger = await openLedger(context, job.dest);
  const [state, listed] = await Promise.all([ledger.read(), list ? listCandidates(context, run, day) : []]);
  openRun(state, run);

  const { packs, failures, listedCount } = await chooseDay(context, { ledger, state, job, day }, listed);
  const planId = randomBytes(6).toString('hex');
  await mapAhead(packs.entries(), ([index, each]) =>
    saveWork(ledger.store, packPath({ run, day, planId }, index), each),
  );
  const objects = packs.flatMap((each) => each.objects);
  return {
    planId,
    version: state.version,
    packs: packs.length,
    listed: listedCount,
    toRead: { objects: objects.length, bytes: sum(objects.map(({ size }) => size)) },
    labels: packs.slice(0, LABELLED_PACKS).map(labelOf),
    failed: failedOf(failures),
  };
}

/** Sorts a day's candidates, and the objects that must be read again, into packs. It writes nothing. */
export async function chooseDay(
  context: Pick<Context, 'open'>,
  { ledger, state, job, day }: Omit<OrgDay, 'org' | 'candidates'>,
  listed: Candidate[],
) {
  const byOrg = groupBy(listed, await orgFinder(job));
  for (const index of Object.values(state.partitions)) {
    if (index.day === day && index.totals.reread > 0 && !byOrg.has(index.org)) byOrg.set(index.org, []);
  }
  const packs: Pack[] = [];
  const failures: Failure[] = [];
  let listedCount = 0;
  for (const [org, candidates] of [...byOrg].sort(([a], [b]) => compareText(a, b))) {
    const planned = await planOrg(context, { ledger, state, job, org, day, candidates });
    for (const each of planned.packs) packs.push(each);
    for (const each of planned.failures) failures.push(each);
    listedCount += planned.listed;
  }
  return { packs, failures, listedCount };
}

export async function orgFinder(job: Job): Promise<(object: { key: string }) => string> {
  const format = await formatOf(job);
  return ({ key }) => {
    const org = job.org ?? format.orgOf(key);
    return org !== undefined && ORG_PATTERN.test(org) ? org : 'default';
  };
}

async function listCandidates(context: Context, { job, runId }: RunRef, day: string): Promise<Candidate[]> {
  const [source, dest] = await Promise.all([context.open(job.source), context.open(job.dest)]);
  const found =
    (await loadWork<DaySurvey>(dest, surveyPath(runId, day))) ??
    (await surveySource(source, job, context.signal)).get(day);
  return found ? candidatesAmong(await listDay(source, found), job) : [];
}

interface OrgDay {
  ledger: Ledger;
  state: State;
  job: Job;
  org: string;
  day: string;
  candidates: Candidate[];
}

async function planOrg(context: Pick<Context, 'open'>, { ledger, state, job, org, day, candidates }: OrgDay) {
  const partition = await ledger.partition(state, org, day);
  const known = bySourceKey(partition.objects.values());
  const toRead: (PlannedObject & { source: string })[] = [];
  const recipe = recipeOf(job);
  let listed = 0;
  for (const candidate of candidates) {
    const record = known.get(sourceKey(job.source.url, candidate.key));
    known.delete(sourceKey(job.source.url, candidate.key));
    const needed = needsReading(record, candidate, wantedWindow(job), recipe);
    if (needed || (record?.state === 'committed' && !candidate.onTrial) || holdsWindow(record, job)) listed++;
    if (!needed) continue;
    // What is in the table stays in it when it changes, whatever this run's window.
    const onTrial = candidate.onTrial && record?.state !== 'committed' && !record?.reread;
    toRead.push({ ...candidate, onTrial, knownEtag: record?.etag, source: job.source.url });
  }

  const locationOf = (url: string) => (url === job.source.url ? job.source : (state.jobs[url]?.source ?? { url }));
  const failures: Failure[] = [];
  const toReread = [...known.values()].filter((record) => record.reread);
  await mapAhead(toReread, async ({ source, key, etag }) => {
    const object = await (await context.open(locationOf(source))).stat(key);
    if (object) toRead.push({ ...object, onTrial: false, knownEtag: etag, source });
    else failures.push({ key, error: `It must be read again, but is gone from ${source}. Put it back and run again.` });
  });

  if (job.cumulative) addEarlierReadings(toRead, partition.objects.values());
  toRead.sort((a, b) => compareText(a.key, b.key) || compareText(a.source, b.source));
  const packs = [...groupBy(toRead, ({ source }) => source)].flatMap(([url, objects]) =>
    pack(objects, job.packBytes).map((some) => ({
      org,
      source: locationOf(url),
      layout: (url === job.source.url ? job : state.jobs[url])?.layout,
      ...(some.some(({ earlier }) => earlier) && { readings: state.readings }),
      objects: some.map(({ source: _, ...object }) => object),
    })),
  );
  return { packs, failures, listed: listed + toReread.length };
}

/** Gives each object the readings that its committed rows came from, also where it moved here from another source. */
function addEarlierReadings(planned: (PlannedObject & { source: string })[], records: Iterable<ObjectRecord>): void {
  const byKey = groupBy([...records], ({ key }) => key);
  for (const object of planned) {
    const withSameKey = byKey.get(object.key) ?? [];
    const own = withSameKey.find(({ source }) => source === object.source);
    const previous = own ? [own] : withSameKey.filter(({ size }) => size === object.size);
    const ids = previous.flatMap(({ state, readings = [] }) => (state === 'committed' ? readings : []));
    if (ids.length > 0) object.earlier = [...new Set(ids)];
  }
}

function holdsWindow(record: ObjectRecord | undefined, { window }: Job): boolean {
  return record?.state === 'committed' && overlaps(window, record.firstTime, record.lastTime);
}

function labelOf({ objects }: Pack): string {
  const key = objects[0]?.key ?? '';
  const short = key.length > 90 ? `${key.slice(0, 30)}…${key.slice(-59)}` : key;
  return objects.length > 1 ? `${short} and ${objects.length - 1} more` : short;
}
