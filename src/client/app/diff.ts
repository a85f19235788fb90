import type { Difference } from '../../audit/diff.js';
import { differenceOf, writeLists } from '../../audit/diff.js';
import type { IdList } from '../../deliver/selection/id-list.js';
import { UsageError } from '../../model/errors.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { outPlaceOf, withSelection } from './selection.js';

export interface DiffResult extends Difference {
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
  return withSelection(settings, observer, async (selection) => ({
    ...(await differenceOf(selection)),
    list: selection.list,
    ...(target && { files: await writeLists(selection, target) }),
  }));
}
