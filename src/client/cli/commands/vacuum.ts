import { describeVacuum } from '../../../maintain/upkeep/describe.js';
import { EXIT } from '../../../model/run.js';
import { vacuum } from '../../app/upkeep.js';
import type { Command } from '../command.js';
import { print, printResult } from '../output.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const { dryRun, json } = settings;
  const result = await vacuum(settings, terminalObserver());
  if (dryRun && !json) for (const path of result.paths) print(path);
  printResult(settings, result, describeVacuum(result, dryRun));
  return EXIT.complete;
};
