import { extname } from 'node:path';
import type { Form } from '../../deliver/export/export.js';
import { exportFile, exportInLayout } from '../../deliver/export/export.js';
import { FORMATS } from '../../formats/registry.js';
import { oneOf } from '../../model/collections.js';
import type { Coverage } from '../../model/coverage.js';
import { UsageError } from '../../model/errors.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { outPlaceOf, withSelection } from './selection.js';

export interface ExportResult {
  exported: number;
  form: Form;
  files: string[];
  coverage: Coverage;
}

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
  if (file && forms.size === 0)
    throw new UsageError(`${file} does not say which file format to write. Add --as jsonl or --as csv.`);
  return [...forms][0] ?? 'parquet';
}

/** The layout that is asked for, with the format that has it and the run to write. */
function layoutAskedFor({ layout: given, run }: Settings, form: Form, file: string | undefined) {
  if (given === undefined) return undefined;
  const known = FORMATS.flatMap(({ name: format, exportLayouts = {} }) =>
    Object.entries(exportLayouts).map(([name, layout]) => ({ format, name, layout })),
  );
  const found = known.find(({ name }) => name === given.trim().toLowerCase());
  if (!found)
    throw new UsageError(
      `export has no layout "${given}". Use ${oneOf(known.map(({ name }) => name))}, or leave it out.`,
    );
  if (!run) throw new UsageError(`--layout ${found.name} needs --run. "salvage report" lists the runs.`);
  if (file || form !== 'parquet')
    throw new UsageError(`--layout ${found.name} writes folders of Parquet. Give --out a folder, and no other form.`);
  return { ...found, runId: run.trim() };
}

/** Writes a selection of events as Parquet, JSON lines or CSV. */
export async function exportEvents(settings: Settings, observer: Observer): Promise<ExportResult> {
  if (!settings.out) throw new UsageError('--out is missing. Give the folder, file or URL to write.');
  if (/\.(gz|zip|zst|xlsx?|tsv)$/i.test(settings.out)) {
    throw new UsageError(`export cannot write ${extname(settings.out)}. End --out in .parquet, .jsonl or .csv.`);
  }
  const target = await outPlaceOf(settings, settings.out, FILE_NAME);
  const form = formOf(settings, target.file);
  const asked = layoutAskedFor(settings, form, target.file);
  return withSelection(settings, observer, async (selection, coverage) => {
    const { count, format } = selection;
    if (asked && asked.format !== format.name) {
      throw new UsageError(
        `--layout ${asked.name} is for ${asked.format} events, and this table holds ${format.name}. Leave it out.`,
      );
    }
    const files = await (asked
      ? exportInLayout(selection, target, asked.layout, asked.runId)
      : exportFile(selection, target, form));
    return { exported: count, form, files, coverage };
  });
}
