// A day hands its job to as many as 64 activities in one message, and Temporal takes no message above 4 MB.

import type { Context } from '../ledger/context.js';
import { openLedger } from '../ledger/context.js';
import { openOrPastRun } from '../ledger/open-run.js';
import { grouped, plural } from '../model/counts.js';
import { UsageError } from '../model/errors.js';
import type { Job } from '../model/job.js';
import { MEGABYTE } from '../model/limits.js';
import type { RunRef } from '../model/run.js';

const MOST_INLINE_BYTES = 4096;

export function byReferenceIfLarge(job: Job): Job {
  if (Buffer.byteLength(JSON.stringify(job)) <= MOST_INLINE_BYTES) return job;
  const { options, reading, modules, bodies, selected, sinks, droppedSinks, ...small } = job;
  return { ...small, byReference: true };
}

export async function withWholeJob(context: Pick<Context, 'open'>, run: RunRef): Promise<RunRef> {
  if (!run.job.byReference) return run;
  const ledger = await openLedger(context, run.job.dest);
  return { ...run, job: (await openOrPastRun(ledger, await ledger.read(), run)).job };
}

/** Temporal takes a workflow's input up to 2 MB, and a long run carries its state beside the job. */
const MOST_JOB_BYTES = 1.5 * MEGABYTE;

export function checkJobSize(job: Job): void {
  const bytes = Buffer.byteLength(JSON.stringify(job));
  if (bytes <= MOST_JOB_BYTES) return;
  throw new UsageError(
    `The job's settings take ${plural(bytes, 'byte')}, and Temporal starts none above ${grouped(MOST_JOB_BYTES)}. ` +
      'Shorten the files that it names, such as --body-schema or the SQL of its modules.',
  );
}
