import type { Difference } from '../../audit/diff.js';
import { comparisonOf, differenceOf, untimedMatter, writeLists } from '../../audit/diff.js';
import type { IdList } from '../../deliver/selection/have-list.js';
import type { Selection } from '../../deliver/selection/selection.js';
import { recordEvidence, thisActor } from '../../ledger/evidence.js';
import { type Coverage, hidesEvents, isMendable } from '../../model/coverage.js';
import { isOurs, UsageError } from '../../model/errors.js';
import { caveatsOf } from '../../model/evidence.js';
import { EXIT, newRunId } from '../../model/run.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { ledgerAt } from './find-run.js';
import { outPlaceOf, withSelection } from './selection.js';

export interface DiffResult extends Difference {
  /** `missing` is the whole answer only where this is complete. */
  coverage: Coverage;
  /** How the list of `have` was read. */
  list?: IdList;
  /** Where the two whole lists were written, with `out`. */
  files?: { missing: string; notInArchive: string };
  /** Its id in the destination's evidence. Null where the destination cannot be written. */
  runId: string | null;
}

async function record(
  settings: Settings,
  selection: Selection,
  coverage: Coverage,
  { log }: Observer,
): Promise<string | null> {
  const [runId, before] = [newRunId(), await comparisonOf(selection, coverage)];
  // The answer itself has the ids that the table lacks, and tells of a selection with no event.
  for (const caveat of caveatsOf({ ...before, events: 1, strangers: 0 })) log(caveat);
  try {
    const { store } = await ledgerAt(settings);
    await recordEvidence(store, runId, {
      action: 'diff',
      status: 'completed',
      by: thisActor(),
      scope: selection.scope,
      before,
    });
    return runId;
  } catch (error) {
    if (!isOurs(error)) throw error;
    log(`This diff is not recorded in the destination, so no report will show it. ${error.message}`);
    return null;
  }
}

/** Compares a list of ids with the events: what the consumer lacks, and what the table lacks. */
export async function diff(settings: Settings, observer: Observer): Promise<DiffResult> {
  if (!settings.have)
    throw new UsageError(
      '--have is missing. Give a file with the ids that your system has, or its postgres:// or HTTP URL.',
    );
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
    runId: await record(settings, selection, coverage, observer),
  });
  return withSelection(settings, observer, compare, { warns: false });
}

/** It says how far the answer can be trusted, and not whether events are missing. */
export function diffExitCode({ coverage, events, untimed }: DiffResult): number {
  const { spans } = coverage;
  const mayLack = untimed.missing > 0 && untimedMatter(coverage, events);
  if (spans.some(isMendable)) return EXIT.failed;
  return spans.some(hidesEvents) || mayLack ? EXIT.rejects : EXIT.complete;
}
