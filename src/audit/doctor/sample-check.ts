import { describeKeyClock } from '../../ingest/sample/key-clock.js';
import { tryJob } from '../../ingest/sample/try-job.js';
import type { State } from '../../ledger/state.js';
import { plural } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import { openStore } from '../../stores/open.js';

/** Holds the format and its fields against a sample of the source, as a first run does. */
export async function checkSample(job: Job, state: State): Promise<string | { skipped: string }> {
  const { records, misfits, doubts, keyClock } = await tryJob(await openStore(job.source), job, state);
  if (misfits.length > 0) throw new UsageError(misfits.join(' '));
  if (records === 0) return { skipped: `--format ${job.format} was tried on no record.` };
  const fits = `Nothing in a sample of ${plural(records, 'record')} speaks against --format ${job.format} or its fields.`;
  return [doubts.length > 0 ? doubts.join(' ') : fits, ...describeKeyClock(keyClock, job.window)].join(' ');
}
