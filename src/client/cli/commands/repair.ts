import { someOf } from '../../../model/collections.js';
import { grouped, plural, sum } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { type RepairResult, repair } from '../../app/repair.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { problemLines } from '../summary-lines.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings, folder) => {
  const result = await repair(settings, folder, terminalObserver());
  printResult(settings, result, linesOf(result));
  if (result.status === 'incomplete') return EXIT.failed;
  const { files, unchanged, conflicts } = result;
  return unchanged.length > 0 || conflicts > 0 || files.some(({ resolves }) => !resolves)
    ? EXIT.rejects
    : EXIT.complete;
};

const signed = (count: number) => `${count < 0 ? '-' : '+'}${grouped(Math.abs(count))}`;

function linesOf({ status, files, written, duplicates, conflicts, unchanged, ignored, run }: RepairResult): string[] {
  const partial = files.filter(({ resolves }) => !resolves).map(({ file }) => file);
  const waiting = files.filter(({ committed }) => !committed).length;
  const mended = `${plural(files.length, 'mended file')} with ${plural(sum(files.map(({ events }) => events)), 'event')}`;
  return [
    status === 'dryRun'
      ? `${mended} can be committed. Nothing was written.`
      : `${mended}: ${grouped(files.length - waiting)} committed.`,
    status !== 'dryRun' &&
      (run
        ? `Rows ${signed(written)}, duplicates ${signed(duplicates)}, conflicts ${signed(conflicts)}.`
        : 'The table is as it was.'),
    conflicts > 0 &&
      'A mended event differs from a copy with its id, which was kept. The table rejects has it, with the reason conflict.',
    partial.length > 0 &&
      `These add their events and stay rejects, since more than their own bytes may be lost: ${someOf(partial)}.`,
    unchanged.length > 0 && `Passed over, as they were not changed: ${plural(unchanged.length, 'file')}.`,
    ignored.length > 0 && `Passed over, as their names are not those of rejects: ${someOf(ignored)}.`,
    ...(run ? problemLines(run) : []),
    status === 'incomplete' && 'The repair is recorded, and its run did not complete. Run the same command again.',
  ].filter((line) => line !== false);
}
