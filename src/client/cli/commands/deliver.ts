import { EXIT } from '../../../model/run.js';
import { allLevel } from '../../../model/sink.js';
import { deliverHere } from '../../app/deliver.js';
import { destOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { printResult } from '../output.js';
import { sinkReport } from '../summary-lines.js';

export const run: Command = async (settings) => {
  const sinks = await deliverHere(settings);
  const none = ['This destination has no sinks. Add one with --sink on recover or sync.'];
  const lines = sinks.length > 0 ? sinkReport(sinks, destOf(settings).url) : none;
  printResult(settings, { status: allLevel(sinks) ? 'completed' : 'incomplete', sinks }, lines);
  return allLevel(sinks) ? EXIT.complete : EXIT.failed;
};
