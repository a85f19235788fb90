import { EXIT } from '../../../model/run.js';
import { pause } from '../../app/controls.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const result = await pause(settings, terminalObserver());
  printResult(settings, result, [
    result.kind
      ? `Replay ${result.runId} is paused: it sends no more after the next few seconds.`
      : `Run ${result.runId} is paused: the work in progress finishes, and no more starts.`,
  ]);
  return EXIT.complete;
};
