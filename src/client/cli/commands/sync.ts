import { syncJobOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { runJob } from '../run-job.js';

export const run: Command = (settings) => runJob(syncJobOf(settings), settings);
