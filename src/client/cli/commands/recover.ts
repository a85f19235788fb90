import { jobOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { runJob } from '../run-job.js';

export const run: Command = async (settings) =>
  settings.dryRun ? (await import('../snowplow/dry-run.js')).dryRun(settings) : runJob(jobOf(settings), settings);
