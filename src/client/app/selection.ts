import { type OutPlace, openOutPlace } from '../../deliver/export/out-place.js';
import type { IdList } from '../../deliver/selection/have-list.js';
import type { Selection } from '../../deliver/selection/selection.js';
import { countRepeatedIds, sharedIdsOf } from '../../deliver/selection/shared-ids.js';
import { withSelectionIn } from '../../deliver/selection/with-selection.js';
import { readExisting, refuseUnknownOrg } from '../../ledger/destination.js';
import { plural } from '../../model/counts.js';
import type { Coverage } from '../../model/coverage.js';
import { describeAmbiguous } from '../../model/evidence.js';
import { parseWindow } from '../../model/time.js';
import { coverageOf } from '../../table/coverage/coverage.js';
import type { Settings } from '../config/flags.js';
import { haveOf } from '../config/have.js';
import { destOf, orgOf, sourceOverride } from '../config/job.js';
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
  { warns = true, ids }: { warns?: boolean; ids?: Iterable<string> } = {},
): Promise<T> {
  const [have, source] = [haveOf(settings), sourceOverride(settings)];
  const run = settings.run === undefined ? undefined : (await findRun(settings)).runId;
  const criteria = { ...questionOf(settings), where: settings.where, have, run, ids, source };
  return withSelectionIn(await ledgerAt(settings), criteria, signal, async (selection, coverage) => {
    if (selection.list) log(describeList(selection.list));
    if (warns) {
      warnOf(coverage, { log });
      const repeats = await countRepeatedIds(selection);
      if (repeats > 0) log(describeRepeats(repeats));
      const ambiguous = selection.list && (await sharedIdsOf(selection, selection.list)).ambiguous;
      if (ambiguous) log(`Warning: ${describeAmbiguous(ambiguous)}`);
    }
    return use(selection, coverage);
  });
}

const describeRepeats = (repeats: number) =>
  `Warning: the selection includes ${plural(repeats, 'further row')} of an id that is in it already, ` +
  'from beyond --dedupe-days or from a run with --no-dedupe.';

const CHOICES = {
  flag: 'as --id-column says',
  name: 'chosen by its name',
  match: "chosen as it matches the table's ids",
};

/** Says how the list of `--have` was read. */
function describeList({ ids, column, chosenBy, headings, doubt }: IdList): string {
  if (doubt !== undefined) return `${doubt} As --have-none says, every event is taken for missing.`;
  if (column === '') return 'The table has no event of the window to compare.';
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
