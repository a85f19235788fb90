import { extname } from 'node:path';
import type { Form } from '../../deliver/export/export.js';
import { exportFile, exportInLayout } from '../../deliver/export/export.js';
import { exportRejects } from '../../deliver/export/rejects.js';
import { Messages, type MessageTally } from '../../deliver/selection/message.js';
import { FORMATS } from '../../formats/registry.js';
import { readExisting } from '../../ledger/destination.js';
import { oneOf } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import type { Coverage } from '../../model/coverage.js';
import { UsageError } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import { parseWindow } from '../../model/time.js';
import type { Settings } from '../config/flags.js';
import { orgOf } from '../config/job.js';
import { messageOptionsOf } from '../config/message-options.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { findRun, ledgerAt } from './find-run.js';
import { coverageOfSelection, outPlaceOf, withSelection } from './selection.js';

export interface ExportResult extends Omit<MessageTally, 'notices'> {
  exported: number;
  /** With `rejects` it is `raw`, and `files` has only the index of the files. */
  form: Form | 'raw';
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

async function exportRejectFiles(settings: Settings, out: string, observer: Observer): Promise<ExportResult> {
  const unused = (['where', 'have', 'idColumn', 'as', 'format', 'layout', 'body', 'mask'] as const).find(
    (name) => name in settings,
  );
  if (unused) throw new UsageError(`--rejects writes raw bytes, and takes no --${kebab(unused)}. Leave it out.`);
  const target = await outPlaceOf(settings, out, FILE_NAME);
  if (target.file) throw new UsageError('--rejects writes a file for each reject. Give --out a folder.');
  const coverage = await coverageOfSelection(settings);
  const run = settings.run === undefined ? undefined : (await findRun(settings)).runId;
  const scope = { window: parseWindow(settings.from, settings.to), org: orgOf(settings), run };
  const ledger = await ledgerAt(settings);
  const { exported, index } = await exportRejects(
    contextOf(observer),
    ledger,
    await readExisting(ledger),
    scope,
    target,
  );
  if (coverage.rejected > exported && run === undefined)
    observer.log(
      `The window may be missing the events of ${plural(coverage.rejected, 'reject')}. Widen it to export the others.`,
    );
  return { exported, form: 'raw', files: [index], coverage };
}

/** Writes a selection of events as Parquet, JSON lines or CSV. */
export async function exportEvents(settings: Settings, observer: Observer): Promise<ExportResult> {
  if (!settings.out) throw new UsageError('--out is missing. Give the folder, file or URL to write.');
  if (settings.rejects) return exportRejectFiles(settings, settings.out, observer);
  if (/\.(gz|zip|zst|xlsx?|tsv)$/i.test(settings.out)) {
    throw new UsageError(`export cannot write ${extname(settings.out)}. End --out in .parquet, .jsonl or .csv.`);
  }
  const target = await outPlaceOf(settings, settings.out, FILE_NAME);
  const form = formOf(settings, target.file);
  const asked = layoutAskedFor(settings, form, target.file);
  const options = messageOptionsOf({ ...settings, orderBy: undefined });
  return withSelection(settings, observer, async (selection, coverage) => {
    const { count, format } = selection;
    if (asked && asked.format !== format.name) {
      throw new UsageError(
        `--layout ${asked.name} is for ${asked.format} events, and this table holds ${format.name}. Leave it out.`,
      );
    }
    const messages = await Messages.of(selection, options, form === 'jsonl' ? 'line' : 'columns');
    const files = await (asked
      ? exportInLayout(messages, target, asked.layout, asked.runId)
      : exportFile(messages, target, form, observer.log));
    const { notices, ...tally } = messages.tally();
    for (const notice of notices) observer.log(notice);
    return { exported: count, form, files, ...tally, coverage };
  });
}
