import type { DryRun } from '../../formats/definition.js';
import type { Context } from '../../ledger/context.js';
import { StoreError } from '../../model/errors.js';
import { type Job, withMarginAfter } from '../../model/job.js';
import { keyTime } from '../../model/key-time.js';
import type { Failure } from '../../model/run.js';
import { overlaps } from '../../model/time.js';
import { type Candidate, candidatesAmong } from '../plan/candidates.js';
import { daysOf, listDay, surveySource } from '../plan/survey.js';

/** Gives a dry run the objects that a first run of the job would take. It opens no destination. */
export async function feedDryRun(
  context: Context,
  asked: Job,
  dryRun: DryRun,
): Promise<{ read: number; failures: Failure[] }> {
  const job = withMarginAfter(asked);
  const source = await context.open(job.source);
  await source.check({ mustExist: true });
  const survey = await surveySource(source, job, context.signal);

  const take = async ({ key, etag, modified, onTrial }: Candidate): Promise<boolean> => {
    let holdsWindow: boolean | undefined;
    const chunks = source.stream(key, { etag, signal: context.signal });
    const { keep } = await dryRun.read(chunks, { key, keys: job, limits: job.limits }, (time) => {
      if (!Number.isNaN(time)) holdsWindow ||= overlaps(job.window, time);
    });
    const [first, last] = keyTime(key, job)?.begun ?? [modified, modified];
    const isTaken = !onTrial || (holdsWindow ?? overlaps(job.window, first, last));
    if (isTaken) keep();
    return isTaken;
  };

  const failures: Failure[] = [];
  let read = 0;
  for (const day of daysOf(survey)) {
    for (const object of candidatesAmong(await listDay(source, survey.get(day) ?? { folders: [], loose: [] }), job)) {
      try {
        if (await take(object)) read++;
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        if (object.place !== 'probe') failures.push({ key: object.key, error: error.message });
      }
    }
  }
  return { read, failures };
}
