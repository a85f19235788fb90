import type { Job } from '../../model/job.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import { checkHere, identityOf, runRecovery, startOrAttach } from '../temporal/recovery.js';
import { withSession } from '../temporal/session.js';
import { printDetached, reporting, runInBackground, shouldDetach } from './detach.js';
import { note } from './output.js';
import { checkSchema } from './snowplow/check-schema.js';
import { printSummary, terminalObserver } from './terminal.js';

/** Runs a job as a command does: to its end, or with `--detach` until it has started. Returns the exit code. */
export async function runJob(job: Job, settings: Settings): Promise<number> {
  await checkSchema(job, settings);
  if (!shouldDetach(settings)) {
    return printSummary(settings, await runRecovery(job, settings, reporting(terminalObserver())), job.dest.url);
  }
  if (!(await clusterSettings(settings))) {
    await checkHere(job, settings);
    return runInBackground(job, settings);
  }
  const options = { queue: identityOf(job).queue, work: 'never', log: note } as const;
  const { runId } = await withSession(settings, options, (session) => startOrAttach(session, job));
  return printDetached(settings, job, { runId });
}
