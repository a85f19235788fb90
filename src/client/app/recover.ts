import { definitionNamed } from '../../formats/registry.js';
import { UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import type { Summary } from '../../model/run.js';
import { checkJob } from '../../runs/check-job.js';
import { openStore } from '../../stores/open.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import { jobOf, syncJobOf } from '../config/job.js';
import { identityOf } from '../temporal/identity.js';
import type { Observer } from '../temporal/observer.js';
import { STOPPED_RUN, whileWaiting } from '../temporal/observer.js';
import { recoverIn, startOrAttach } from '../temporal/recovery.js';
import { withSession } from '../temporal/session.js';
import { aborted } from '../temporal/workflow-handle.js';
import { findRun } from './find-run.js';
import { withSample } from './sampled.js';

/** Called instead of waiting for the job to end. It hands the job to another process, as `--detach` does. */
export type Detach<Detached> = (job: Job) => Promise<Detached>;

/** Checks that need this process's secrets, or that fail sooner here than in a workflow. */
async function checkBeforeRun(job: Job, settings: Settings, { log, signal }: Observer): Promise<void> {
  const check = async () => {
    await definitionNamed(job.format)?.check?.(job, settings, log);
    // On a cluster, the workers may be the only ones with the stores' credentials, so they do this check.
    if (!(await clusterSettings(settings))) await checkJob({ open: openStore }, job);
  };
  await Promise.race([check(), aborted(signal)]);
}

/** Checks a job that a user has just put together, and holds it against a sample. Gives the job to run. */
export async function checkNewJob(asked: Job, settings: Settings, observer: Observer): Promise<Job> {
  await checkBeforeRun(asked, settings, observer);
  const { job, misfits } = await Promise.race([withSample(asked, observer), aborted(observer.signal)]);
  if (misfits.length > 0 && !settings.force)
    throw new UsageError(`${misfits.join(' ')} Nothing was written. To go on as it is, add --force.`);
  for (const misfit of misfits) observer.log(misfit);
  return job;
}

/** Runs the job to its end, or goes on with the run that it already has. */
export async function runJob<Detached = never>(
  asked: Job,
  settings: Settings,
  observer: Observer,
  detach?: Detach<Detached>,
  { isNew = false } = {},
): Promise<Summary | Detached> {
  const waiting = detach ? observer : whileWaiting(observer, STOPPED_RUN);
  if (!isNew) await checkBeforeRun(asked, settings, waiting);
  const job = isNew ? await checkNewJob(asked, settings, waiting) : asked;
  if (detach) return detach(job);
  const warmUp = { format: job.format, urls: [job.source.url, job.dest.url] };
  const options = { queue: identityOf(job).queue, work: 'embedded', log: observer.log, warmUp } as const;
  return withSession(settings, options, (session) => recoverIn(session, job, waiting));
}

/** Starts the job on a cluster, or finds its run there, and leaves it to the cluster's workers. */
export async function startOnCluster(job: Job, settings: Settings, { log }: Observer): Promise<{ runId: string }> {
  const options = { queue: identityOf(job).queue, work: 'never', log } as const;
  const { runId } = await withSession(settings, options, (session) => startOrAttach(session, job));
  return { runId };
}

export const recover = async <Detached = never>(settings: Settings, observer: Observer, detach?: Detach<Detached>) =>
  runJob(await jobOf(settings), settings, observer, detach, { isNew: true });

export const sync = async <Detached = never>(settings: Settings, observer: Observer, detach?: Detach<Detached>) =>
  runJob(await syncJobOf(settings), settings, observer, detach, { isNew: true });

export const retryRun = async <Detached = never>(settings: Settings, observer: Observer, detach?: Detach<Detached>) =>
  runJob((await findRun(settings)).job, settings, observer, detach);
