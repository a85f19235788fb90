import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Figures } from '../../audit/report/page/figures.js';
import { readFigures } from '../../audit/report/page/figures.js';
import { renderPage } from '../../audit/report/page/page.js';
import { type Verdict, verdictOf } from '../../audit/report/page/verdict.js';
import { openOutPlace } from '../../deliver/export/out-place.js';
import { describeUnknownOrg } from '../../ledger/destination.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { parseWindow } from '../../model/time.js';
import { schemeOf } from '../../stores/url.js';
import type { Settings } from '../config/flags.js';
import { destOf, orgOf, sourceOverride } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { ledgerAt } from './find-run.js';

/** All that the page shows. */
export interface ReportPage extends Figures {
  verdict: Verdict;
}

/** The page for the incident review. It is made even if verify has findings, and saved if the settings name a file. */
export async function reportPage(
  settings: Settings,
  observer: Observer,
): Promise<{ figures: ReportPage; html: string; file?: string }> {
  const file = settings.html === '-' ? settings.out : settings.html;
  if (settings.out && settings.out !== file) throw new UsageError('--html and --out both name a file. Give one.');
  const other = settings.csv ? '--csv' : settings.run === undefined ? undefined : '--run';
  if (other) throw new UsageError(`${other} does not go with --html. Narrow the page with --org, --from and --to.`);
  if (settings.json && !file) throw new UsageError('With --json the figures go to stdout. Write --html FILE.');
  const selection = { org: orgOf(settings), window: parseWindow(settings.from, settings.to) };
  const options = { deep: settings.deep, source: sourceOverride(settings) };
  const figures = await readFigures(contextOf(observer), destOf(settings), selection, options);
  if (selection.org) {
    const ledger = await ledgerAt(settings);
    // A damaged ledger is a finding on the page.
    const state = await ledger.read().catch(() => undefined);
    const unknown = state && describeUnknownOrg(ledger, state, selection.org);
    if (unknown) observer.log(unknown);
  }
  const html = renderPage(figures);
  if (file) await save(settings, file, html, figures.sources);
  return { figures: { verdict: verdictOf(figures), ...figures }, html, file };
}

async function save(settings: Settings, file: string, page: string, sources: string[]): Promise<void> {
  const place = destOf({ ...settings, dest: file });
  const guarded = { dest: destOf(settings), sources: sources.map((url) => ({ ...place, url })) };
  const { store, file: name } = await openOutPlace(place, /./, true, guarded);
  if (!name || file.endsWith('/')) throw new UsageError(`${file} is a folder. Name a file in it for the page.`);
  try {
    if (schemeOf(store.url) !== 'file') return void (await store.put(name, Buffer.from(page)));
    // Written in place, since it may be a pipe or a device.
    await mkdir(store.url, { recursive: true });
    await writeFile(join(store.url, name), page);
  } catch (cause) {
    throw new UsageError(`Cannot write the page to ${file}: ${messageOf(cause)}. Name another file.`, { cause });
  }
}
