import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { privateKeyIn } from '../../audit/evidence/keys.js';
import { signLedger } from '../../audit/evidence/signature.js';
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
import { messageOptionsOf } from '../config/message-options.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { verifyForSigning } from './evidence.js';
import { ledgerAt } from './find-run.js';

/** All that the page shows. */
export interface ReportPage extends Figures {
  verdict: Verdict;
}

/** The page for the incident review. It is made even if verify has findings, and saved if the settings name a file. */
export async function reportPage(
  settings: Settings,
  observer: Observer,
  { withholds = false } = {},
): Promise<{ figures: ReportPage; html: string; file?: string }> {
  const file = settings.html === '-' ? settings.out : settings.html;
  if (settings.out && settings.out !== file) throw new UsageError('--html and --out both name a file. Give one.');
  const other = settings.csv ? '--csv' : settings.run === undefined ? undefined : '--run';
  if (other) throw new UsageError(`${other} does not go with --html. Narrow the page with --org, --from and --to.`);
  if (settings.json && !file) throw new UsageError('With --json the figures go to stdout. Write --html FILE.');
  const selection = { org: orgOf(settings), window: parseWindow(settings.from, settings.to) };
  const key = settings.sign === undefined ? undefined : await privateKeyIn(settings.sign);
  const masks = messageOptionsOf({ mask: settings.mask, maskKeyEnv: settings.maskKeyEnv });
  const masking = withholds ? ('withhold' as const) : masks.masks && masks;
  const options = { deep: settings.deep, source: sourceOverride(settings), masking };
  const figures = await readFigures(contextOf(observer), destOf(settings), selection, options);
  if (selection.org) {
    const ledger = await ledgerAt(settings);
    // A damaged ledger is a finding on the page.
    const state = await ledger.read().catch(() => undefined);
    const unknown = state && describeUnknownOrg(ledger, state, selection.org);
    if (unknown) observer.log(unknown);
  }
  if (key && !figures.verify.ok && !(await verifyForSigning(settings, observer)).ok)
    observer.log('Nothing was signed, since verify has findings in the destination.');
  else if (key) figures.signature = await signLedger((await ledgerAt(settings)).store, figures.ledger.entry, key);
  const html = renderPage(figures);
  if (file) await save(settings, file, html, figures.sources);
  return { figures: { verdict: verdictOf(figures), ...figures }, html, file };
}

/** Refuses a place that the page cannot or must not be written to. */
export async function pagePlaceOf(settings: Settings, file: string, sources: string[]) {
  const place = destOf({ ...settings, dest: file });
  const guarded = { dest: destOf(settings), sources: sources.map((url) => ({ ...place, url })) };
  const { store, file: name } = await openOutPlace(place, /./, true, guarded);
  if (!name || file.endsWith('/')) throw new UsageError(`${file} is a folder. Name a file in it for the page.`);
  return { store, name };
}

async function save(settings: Settings, file: string, page: string, sources: string[]): Promise<void> {
  const { store, name } = await pagePlaceOf(settings, file, sources);
  try {
    if (schemeOf(store.url) !== 'file') return void (await store.put(name, Buffer.from(page)));
    // Written in place, since it may be a pipe or a device.
    await mkdir(store.url, { recursive: true });
    await writeFile(join(store.url, name), page);
  } catch (cause) {
    throw new UsageError(`Cannot write the page to ${file}: ${messageOf(cause)}. Name another file.`, { cause });
  }
}
