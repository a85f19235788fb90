import { checkRestorable, restore as restoreRows } from '../../maintain/rollback/restore.js';
import { findUndoable, replacedSince } from '../../maintain/rollback/undoable.js';
import type { SinkOutcome } from '../../model/sink.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { deliver } from './deliver.js';
import { ledgerAt } from './find-run.js';

/** What a rollback withdrew, and the `time` of that rollback. */
export type Withdrawn = Pick<
  Awaited<ReturnType<typeof findUndoable>>,
  'id' | 'objects' | 'rows' | 'days' | 'tables' | 'time'
>;

export interface Restored extends Withdrawn {
  status: 'done' | 'dryRun';
  /** Days with objects that the next run must read again. */
  reread: string[];
  sinks: SinkOutcome[];
  warnings?: string[];
}

/** Undoes the latest rollback. `confirm` is shown what would come back, and throws to prevent it. */
export async function restore(
  settings: Settings,
  observer: Observer,
  confirm?: (withdrawn: Withdrawn) => Promise<void>,
): Promise<Restored> {
  const ledger = await ledgerAt(settings);
  const undoable = await findUndoable(ledger);
  const { id, objects, rows, days, tables, time } = undoable;
  const withdrawn = { id, objects, rows, days, tables, time };
  const warnings = await replacedSince(ledger, undoable);
  for (const warning of warnings) observer.log(warning);
  const warned = warnings.length > 0 && { warnings };
  if (settings.dryRun) {
    await checkRestorable(ledger, undoable);
    return { ...withdrawn, ...warned, status: 'dryRun', reread: [], sinks: [] };
  }
  await confirm?.(withdrawn);
  const reread = await restoreRows(ledger, undoable);
  // The restore is committed by now and the caller must get its result, so the abort signal is not passed on.
  const { sinks } = await deliver(settings, { log: observer.log });
  return { ...withdrawn, ...warned, status: 'done', reread, sinks };
}
