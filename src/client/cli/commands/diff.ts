import { grouped, plural } from '../../../model/counts.js';
import { spanLines, uncheckedLines } from '../../../model/coverage.js';
import { describeSelection, parseWindow } from '../../../model/time.js';
import { type DiffResult, diff, diffExitCode } from '../../app/diff.js';
import type { Command } from '../command.js';
import { note, printResult } from '../output.js';
import { terminalObserver } from '../terminal.js';

function section(title: string, count: number, sample: string[], file: string | undefined): string[] {
  const more =
    count > sample.length
      ? [`  and ${grouped(count - sample.length)} more${file ? '' : '; --out writes them all'}`]
      : [];
  return [`${title}: ${grouped(count)}${file ? `, listed in ${file}` : ''}`, ...sample.map((id) => `  ${id}`), ...more];
}

/** What the comparison did not see. */
function limitLines({ coverage, untimed }: DiffResult): string[] {
  return [
    ...(coverage.complete
      ? []
      : ['The table may lack events of this window, so more may be missing from your system.']),
    ...spanLines(coverage),
    coverage.rejected > 0 && `Not compared: ${plural(coverage.rejected, 'reject')}.`,
    untimed.events > 0 &&
      `Not compared: ${plural(untimed.events, 'row')} with no time, of which your system lacks ${grouped(untimed.missing)}. ` +
        'Leave out --from and --to to compare them.',
    ...uncheckedLines(coverage),
  ].filter((line) => line !== false);
}

export const run: Command = async (settings) => {
  const result = await diff(settings, terminalObserver());
  const { events, missing, notInArchive, samples, files, coverage } = result;
  const limits = limitLines(result);
  if (settings.json) for (const line of limits) note(line);
  const ofWhat = coverage.complete ? '' : ', of the events that the table has';
  printResult(settings, result, [
    `Events compared: ${grouped(events)} (${describeSelection(parseWindow(settings.from, settings.to))})`,
    ...section(`Missing from your system${ofWhat}`, missing, samples.missing, files?.missing),
    ...section('Not in the table', notInArchive, samples.notInArchive, files?.notInArchive),
    ...limits,
  ]);
  return diffExitCode(result);
};
