import { compact } from '../../../maintain/upkeep/compact.js';
import { describeCompaction } from '../../../maintain/upkeep/describe.js';
import { grouped } from '../../../model/counts.js';
import { MEGABYTE } from '../../../model/limits.js';
import { EXIT } from '../../../model/run.js';
import { ledgerAt } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { printResult, tableLines } from '../output.js';

export const run: Command = async (settings) => {
  const { dryRun, compression, fileMb } = settings;
  const org = settings.org?.trim().toLowerCase();
  // It is safe to cut short anywhere, so an interrupt simply ends the process.
  const context = { signal: new AbortController().signal, report() {} };
  const options = { dryRun, compression, org, fileBytes: fileMb && fileMb * MEGABYTE };
  const partitions = await compact(context, await ledgerAt(settings), options);
  const rows = partitions.map(({ org, day, merged, rows, bytes }) => [org, day, ...[merged, rows, bytes].map(grouped)]);
  printResult(settings, { status: dryRun ? 'dryRun' : 'done', partitions }, [
    ...(rows.length > 0 ? tableLines(['org', 'day', 'files', 'rows', 'bytes'], rows) : []),
    describeCompaction(partitions, dryRun),
  ]);
  return EXIT.complete;
};
