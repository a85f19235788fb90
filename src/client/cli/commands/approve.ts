import { plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { approve } from '../../app/heal-controls.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';

export const run: Command = async (settings) => {
  const result = await approve(settings);
  const { runId, events } = result;
  printResult(settings, result, [
    `Heal ${runId} may send up to ${plural(events, 'event')}. Its worker asks the consumer again, and then sends. "salvage status --run ${runId}" shows that.`,
  ]);
  return EXIT.complete;
};
