import { findRun } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { runJob } from '../run-job.js';

export const run: Command = async (settings) => runJob((await findRun(settings)).job, settings);
