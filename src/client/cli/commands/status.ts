import { EXIT } from '../../../model/run.js';
import { liveStatus } from '../../app/status.js';
import { destOf } from '../../config/job.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { printReplay } from '../replay-lines.js';
import { summaryLines } from '../summary-lines.js';
import { printSummary, terminalObserver } from '../terminal.js';

/** Without `--watch` the exit code is 0 whatever the status. With it, the code says how the run ended. */
export const run: Command = async (settings) => {
  const result = await liveStatus(settings, terminalObserver());
  let code: number = EXIT.failed;
  if ('kind' in result) code = printReplay(settings, result);
  else if ('progress' in result) printResult(settings, result, summaryLines(result, destOf(settings).url));
  else code = printSummary(settings, result);
  return settings.watch ? code : EXIT.complete;
};
