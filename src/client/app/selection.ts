import { type OutPlace, openOutPlace } from '../../deliver/export/out-place.js';
import type { IdList } from '../../deliver/selection/id-list.js';
import { Selection } from '../../deliver/selection/selection.js';
import { readExisting, refuseUnknownOrg } from '../../ledger/destination.js';
import type { Coverage } from '../../model/coverage.js';
import { UsageError } from '../../model/errors.js';
import { parseWindow } from '../../model/time.js';
import { LocalFiles } from '../../sql/local-files.js';
import { coverageOf } from '../../table/coverage/coverage.js';
import type { Settings } from '../config/flags.js';
import { destOf, orgOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { warnOf } from './coverage.js';
import { findRun, ledgerAt } from './find-run.js';

/** What is known of the window and the organisation that the settings select. */
export async function coverageOfSelection(settings: Settings): Promise<Coverage> {
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  refuseUnknownOrg(ledger, state, orgOf(settings));
  return coverageOf(ledger, state, questionOf(settings));
}

const questionOf = (settings: Settings) => ({ window: parseWindow(settings.from, settings.to), org: orgOf(settings) });

/**
 * Calls `use` with the events that the settings select, and with what is known of them at the same entry of the ledger.
 */
export async function withSelection<T>(
  settings: Settings,
  { log, signal }: Observer,
  use: (selection: Selection, coverage: Coverage) => Promise<T>,
  { warns = true } = {},
): Promise<T> {
  const { where, have, idColumn } = settings;
  if (idColumn && !have) throw new UsageError('--id-column names a column of --have, which is missing. Give the list.');
  const criteria = { ...questionOf(settings), where, have, idColumn };
  const run = settings.run === undefined ? undefined : (await findRun(settings)).runId;
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  refuseUnknownOrg(ledger, state, criteria.org);
  const local = new LocalFiles(ledger.store, signal);
  let selection: Selection | undefined;
  try {
    selection = await Selection.open(ledger, state, local, { ...criteria, run }, signal);
    signal?.throwIfAborted();
    if (selection.list) log(describeList(selection.list));
    const coverage = await coverageOf(ledger, state, criteria);
    return await use(selection, warns ? warnOf(coverage, { log }) : coverage);
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    selection?.close();
    await local.close();
  }
}

const CHOICES = {
  flag: 'as --id-column says',
  name: 'chosen by its name',
  match: "chosen as it matches the table's ids",
};

/** Says how the list of `--have` was read. */
function describeList({ ids, column, chosenBy, headings }: IdList): string {
  const notes = headings.filter((text) => text !== column).map((text) => JSON.stringify(text.slice(0, 60)));
  const ignored = notes.length > 0 ? ` Not taken for ids: ${notes.join(', ')}.` : '';
  return `Read ${ids.toLocaleString('en')} distinct ids from column ${column}, ${CHOICES[chosenBy]}.${ignored}`;
}

/** Opens `--out` with the destination's endpoint and credentials. It is a file if it matches `fileName`. */
export async function outPlaceOf(settings: Settings, out: string, fileName: RegExp): Promise<OutPlace> {
  const { runs } = await readExisting(await ledgerAt(settings));
  const guarded = { dest: destOf(settings), sources: runs.map(({ job }) => job.source) };
  const place = destOf({ ...settings, dest: out });
  return openOutPlace(
    { ...place, url: place.url + (out.endsWith('/') ? '/' : '') },
    fileName,
    settings.yes ?? false,
    guarded,
  );
}
