// What a sample of the source says of a job, before the job first writes.

import { describeKeyClock } from '../../ingest/sample/key-clock.js';
import { needsTrial, tryJob } from '../../ingest/sample/try-job.js';
import { openLedger } from '../../ledger/context.js';
import { stateFor } from '../../ledger/reset.js';
import { EMPTY_STATE, type State } from '../../ledger/state.js';
import { isOurs, messageOf } from '../../model/errors.js';
import { type Job, listsSource } from '../../model/job.js';
import { openStore } from '../../stores/open.js';
import type { Observer } from '../temporal/observer.js';

/** The ledger's state as a run of the job would begin on it. */
export const stateMetBy = async (job: Job, { hasDest = true } = {}): Promise<State> =>
  hasDest ? stateFor(await (await openLedger({ open: openStore }, job.dest)).read(), job) : EMPTY_STATE;

/**
 * Gives the job with what the sample adds to it, and the reasons not to run it. A source that cannot be read from
 * here is left to the run, whose workers may have more access.
 */
export async function withSample(
  job: Job,
  { log, signal }: Observer,
  { hasDest = true } = {},
): Promise<{ job: Job; misfits: string[] }> {
  try {
    const state = await stateMetBy(job, { hasDest });
    if (state.version > 0 && !state.destination) log(describeReset(job));
    if (!listsSource({ kind: 'recover', job }) || !needsTrial(state, job)) return { job, misfits: [] };
    const source = await openStore(job.source);
    const { misfits, doubts, keyClock } = await tryJob(source, job, state, signal);
    for (const line of [...doubts, ...describeKeyClock(keyClock, job.window)]) log(line);
    return { job: { ...job, ...keyClock }, misfits };
  } catch (error) {
    if (!isOurs(error) || signal?.aborted) throw error;
    log(`The settings were not held against a sample of the source. ${messageOf(error)}`);
    return { job, misfits: [] };
  }
}

const describeReset = ({ dest }: Job) =>
  `${dest.url} has no rows, so a run gives it these settings. Its rejects, and what a restore could bring back, go.`;
