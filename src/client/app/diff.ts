import type { Difference } from '../../audit/diff.js';
import { differenceOf, writeLists } from '../../audit/diff.js';
import type { IdList } from '../../deliver/selection/id-list.js';
import type { Selection } from '../../deliver/selection/selection.js';
import { type Coverage, hidesEvents, isMendable } from '../../model/coverage.js';
import { UsageError } from '../../model/errors.js';
import { EXIT } from '../../model/run.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { outPlaceOf, withSelection } from './selection.js';

export interface DiffResult extends Difference {
  /** `missing` is the whole answer only where this is complete. */
  coverage: Coverage;
  /** How the list of `have` was read. */
  list?: IdList;
  /** Where the two whole lists were written, with `out`. */
  files?: { missing: string; notInArchive: string };
}

/** Compares a list of ids with the events: what the consumer lacks, and what the table lacks. */
export async function diff(settings: Settings, observer: Observer): Promise<DiffResult> {
  if (!settings.have) throw new UsageError('--have is missing. Give a file with the ids that your system has.');
  if (/\.(parquet|json|xlsx)$/i.test(settings.out ?? '')) {
    throw new UsageError(
      'diff writes ids to a folder or a .txt, .csv or .jsonl file. For the events, use export --have.',
    );
  }
  const target = settings.out ? await outPlaceOf(settings, settings.out, /\.(txt|csv|jsonl|ndjson)$/i) : undefined;
  const compare = async (selection: Selection, coverage: Coverage) => ({
    ...(await differenceOf(selection)),
    coverage,
    list: selection.list,
    ...(target && { files: await writeLists(selection, target) }),
  });
  return withSelection(settings, observer, compare, { warns: false });
}

/** It says how far the answer can be trusted, and not whether events are missing. */
export function diffExitCode({ coverage, events, untimed }: DiffResult): number {
  const { spans } = coverage;
  // Rows with no time matter where their objects lie near the window, or where nothing else was compared.
  const mayLack = untimed.missing > 0 && (coverage.untimed > 0 || events === 0);
  if (spans.some(isMendable)) return EXIT.failed;
  return spans.some(hidesEvents) || mayLack ? EXIT.rejects : EXIT.complete;
}
