import { EXIT } from '../../../model/run.js';
import { deliver } from '../../app/deliver.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { sinkReport } from '../summary-lines.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const result = await deliver(settings, terminalObserver());
  const none = ['This destination has no sinks. Add one with --sink on recover or sync.'];
  printResult(settings, result, result.sinks.length > 0 ? sinkReport(result.sinks, settings) : none);
  return result.status === 'completed' ? EXIT.complete : EXIT.failed;
};
