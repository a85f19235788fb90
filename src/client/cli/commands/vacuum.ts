import { describeVacuum } from '../../../maintain/upkeep/describe.js';
import { vacuum } from '../../../maintain/upkeep/vacuum.js';
import { EXIT } from '../../../model/run.js';
import { ledgerAt } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { print, printResult } from '../output.js';

export const run: Command = async (settings) => {
  const { dryRun, retainHours, json } = settings;
  // It is safe to cut short anywhere, so an interrupt simply ends the process.
  const context = { signal: new AbortController().signal, report() {} };
  const result = await vacuum(context, await ledgerAt(settings), { dryRun, retainHours });
  if (dryRun && !json) for (const path of result.paths) print(path);
  printResult(settings, { status: dryRun ? 'dryRun' : 'done', ...result }, describeVacuum(result, dryRun));
  return EXIT.complete;
};
