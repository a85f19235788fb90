import { differenceOf, writeLists } from '../../../audit/diff.js';
import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { describeWindow, parseWindow } from '../../../model/time.js';
import { describeList, targetOf, withSelection } from '../../app/selection.js';
import type { Command } from '../../config/verbs.js';
import { note, printResult } from '../output.js';

function section(title: string, count: number, sample: string[], file: string | undefined): string[] {
  const more =
    count > sample.length
      ? [`  and ${(count - sample.length).toLocaleString('en')} more${file ? '' : '; --out writes them all'}`]
      : [];
  return [
    `${title}: ${count.toLocaleString('en')}${file ? `, listed in ${file}` : ''}`,
    ...sample.map((id) => `  ${id}`),
    ...more,
  ];
}

export const run: Command = async (settings) => {
  if (!settings.have) throw new UsageError('--have is missing. Give a file with the ids that your system has.');
  if (/\.(parquet|json|xlsx)$/i.test(settings.out ?? '')) {
    throw new UsageError(
      'diff writes ids to a folder or a .txt, .csv or .jsonl file. For the events, use export --have.',
    );
  }
  const target = settings.out ? await targetOf(settings, settings.out, /\.(txt|csv|jsonl|ndjson)$/i) : undefined;
  return withSelection(settings, async (selection) => {
    const { list } = selection;
    if (list) note(describeList(list));
    const difference = await differenceOf(selection);
    const files = target && (await writeLists(selection, target));
    const { events, missing, notInArchive, samples } = difference;
    printResult(settings, { ...difference, list, files }, [
      `Events compared: ${events.toLocaleString('en')} (${describeWindow(parseWindow(settings.from, settings.to))})`,
      ...section('Missing from your system', missing, samples.missing, files?.missing),
      ...section('Not in the archive', notInArchive, samples.notInArchive, files?.notInArchive),
    ]);
    return EXIT.complete;
  });
};
