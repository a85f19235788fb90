import { checkSinks } from '../deliver/sinks/check-sinks.js';
import { formatOf } from '../formats/registry.js';
import { sourcesOverlap } from '../ingest/plan/choose.js';
import { daysOf, type Survey } from '../ingest/plan/survey.js';
import { type Context, openLedger } from '../ledger/context.js';
import { checkDestination } from '../ledger/destination.js';
import { checkKeyScheme, withKeyZoneOf } from '../ledger/key-schemes.js';
import { destinationFolderAround } from '../ledger/own-folders.js';
import { OWN_FOLDERS } from '../ledger/paths.js';
import { stateFor } from '../ledger/reset.js';
import { plural } from '../model/counts.js';
import { isFault, LockedObject, UsageError } from '../model/errors.js';
import type { Job } from '../model/job.js';
import { isIgnoredKey } from '../model/key-time.js';
import { DAY, overlaps, startOf } from '../model/time.js';
import type { ObjectInfo, Source } from '../stores/store.js';
import { contains } from '../stores/url.js';
import { checkOneObject } from './check-one-object.js';

const PROBED_OBJECTS = 3;

/** Refuses a job that cannot work, before anything is written. */
export async function checkJob(context: Pick<Context, 'open'>, job: Job): Promise<void> {
  const format = await formatOf(job);
  const { from, to } = job.window;
  if (from !== undefined && to !== undefined) checkDayCount(Math.ceil((to - from) / DAY), job);
  if (await contains(job.source, job.dest)) {
    throw new UsageError(
      `The destination ${job.dest.url} is inside the source ${job.source.url}. Choose a --dest outside it.`,
    );
  }
  for (const folder of OWN_FOLDERS) {
    if (await contains({ ...job.dest, url: `${job.dest.url}/${folder}` }, job.source)) {
      throw new UsageError(
        `The source ${job.source.url} is inside the destination's ${folder}/. Choose another --dest.`,
      );
    }
  }
  const [source, ledger] = await Promise.all([context.open(job.source), openLedger(context, job.dest)]);
  await Promise.all([source.check({ mustExist: true }), ledger.store.check({ mustExist: false })]);
  await checkDestination(ledger, job);
  const state = stateFor(await ledger.read(), job);
  const foreign = state.version === 0 && (await destinationFolderAround(context, job.dest));
  if (foreign)
    throw new UsageError(`${job.dest.url} is inside another destination's ${foreign}. Choose a --dest outside it.`);
  checkKeyScheme(state, withKeyZoneOf(state, job));
  await checkOneObject(context, state, job);
  for (const earlier of Object.keys(state.partitions).length > 0 ? Object.values(state.jobs) : [])
    if (sourcesOverlap(earlier.source.url, job.source.url)) format.checkFollows?.(earlier);
  await checkSinks(context, job, ledger);
}

/** The days of the margins, and `undated`, do not count. */
export function checkSurveyedDays(survey: Survey, job: Job): void {
  checkDayCount(daysOf(survey).filter((day) => overlaps(job.window, startOf(day), startOf(day) + DAY - 1)).length, job);
}

function checkDayCount(days: number, { maxWindowDays }: Job): void {
  if (days <= maxWindowDays) return;
  throw new UsageError(
    `The window spans ${plural(days, 'day')}, and the limit is ${maxWindowDays}. Narrow --from and --to, or raise --max-window-days.`,
  );
}

/** Being allowed to list does not mean being allowed to read. One unreadable object is only that object's failure. */
export async function checkReadable(source: Source, survey: Survey): Promise<void> {
  let denial: Error | undefined;
  let probes = 0;
  for await (const { key, size, archived } of someObjects(source, survey)) {
    if (size === 0 || archived || isIgnoredKey(key)) continue;
    try {
      await source.read(key, { offset: 0, length: 1 });
      return;
    } catch (error) {
      if (!isFault(error, 'denied')) return;
      if (!(error instanceof LockedObject)) denial = error;
    }
    if (++probes === PROBED_OBJECTS) break;
  }
  if (denial) throw new UsageError(denial.message, { cause: denial });
}

async function* someObjects(source: Source, survey: Survey): AsyncIterable<ObjectInfo> {
  for (const day of daysOf(survey).slice(0, PROBED_OBJECTS)) {
    yield* survey.get(day)?.loose ?? [];
    for (const folder of survey.get(day)?.folders ?? []) yield* source.list(folder);
  }
}
