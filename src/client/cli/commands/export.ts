import { extname } from 'node:path';
import { exportExecution, exportFile, type Form } from '../../../deliver/export/export.js';
import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { describeList, targetOf, withSelection } from '../../app/selection.js';
import type { Settings } from '../../config/flags.js';
import type { Command } from '../../config/verbs.js';
import { note, printResult } from '../output.js';

const FORMS = new Map<string, Form>([
  ['parquet', 'parquet'],
  ['csv', 'csv'],
  ['jsonl', 'jsonl'],
  ['ndjson', 'jsonl'],
  ['json', 'jsonl'],
]);
const FILE_NAME = new RegExp(`\\.(${[...FORMS.keys(), 'txt'].join('|')})$`, 'i');

function formOf({ as, format }: Settings, file = ''): Form {
  const asked = format === undefined ? undefined : FORMS.get(format.trim().toLowerCase());
  if (format !== undefined && !asked)
    throw new UsageError(`export cannot write "${format}". Use parquet, jsonl or csv.`);
  const forms = new Set([as, asked, FORMS.get(extname(file).slice(1).toLowerCase())].flatMap((form) => form ?? []));
  if (forms.size > 1) {
    throw new UsageError(`--as, --format and the name of --out ask for ${[...forms].join(' and ')}. Choose one.`);
  }
  if (file && forms.size === 0) throw new UsageError(`${file} does not tell the form. Add --as jsonl or --as csv.`);
  return [...forms][0] ?? 'parquet';
}

/** The run to write in the execution layout, if that is asked for. */
function executionOf({ layout, run }: Settings, form: Form, file: string | undefined): string | undefined {
  if (layout === undefined) return undefined;
  if (layout.trim().toLowerCase() !== 'execution')
    throw new UsageError(`export has no layout "${layout}". Use execution, or leave it out.`);
  if (!run) throw new UsageError('--layout execution needs --run. "salvage report" lists the runs.');
  if (file || form !== 'parquet')
    throw new UsageError('--layout execution writes folders of Parquet. Give --out a folder, and no other form.');
  return run.trim();
}

export const run: Command = async (settings) => {
  if (!settings.out) throw new UsageError('--out is missing. Give the folder, file or URL to write.');
  if (/\.(gz|zip|zst|xlsx?|tsv)$/i.test(settings.out)) {
    throw new UsageError(`export cannot write ${extname(settings.out)}. End --out in .parquet, .jsonl or .csv.`);
  }
  const target = await targetOf(settings, settings.out, FILE_NAME);
  const form = formOf(settings, target.file);
  const execution = executionOf(settings, form, target.file);
  return withSelection(settings, async (selection) => {
    const { count, format, list } = selection;
    if (execution && format.name !== 'pismo') {
      throw new UsageError(
        `--layout execution is for Pismo events, and this table holds ${format.name}. Leave it out.`,
      );
    }
    if (list) note(describeList(list));
    const files = await (execution
      ? exportExecution(selection, target, execution)
      : exportFile(selection, target, form));
    const place = files.length === 1 ? files[0] : `${files.length} files in ${target.store.url}`;
    printResult(settings, { exported: count, form, files }, [
      `Events exported: ${count.toLocaleString('en')}, to ${place}`,
    ]);
    return EXIT.complete;
  });
};
