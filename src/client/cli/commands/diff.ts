import { grouped } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { describeWindow, parseWindow } from '../../../model/time.js';
import { diff } from '../../app/diff.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { terminalObserver } from '../terminal.js';

function section(title: string, count: number, sample: string[], file: string | undefined): string[] {
  const more =
    count > sample.length
      ? [`  and ${grouped(count - sample.length)} more${file ? '' : '; --out writes them all'}`]
      : [];
  return [`${title}: ${grouped(count)}${file ? `, listed in ${file}` : ''}`, ...sample.map((id) => `  ${id}`), ...more];
}

export const run: Command = async (settings) => {
  const result = await diff(settings, terminalObserver());
  const { events, missing, notInArchive, samples, files } = result;
  printResult(settings, result, [
    `Events compared: ${grouped(events)} (${describeWindow(parseWindow(settings.from, settings.to))})`,
    ...section('Missing from your system', missing, samples.missing, files?.missing),
    ...section('Not in the archive', notInArchive, samples.notInArchive, files?.notInArchive),
  ]);
  return EXIT.complete;
};
