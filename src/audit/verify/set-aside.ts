import { idOfTablePath, STRAYS_FOLDER } from '../../ledger/paths.js';
import { sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { isFault } from '../../model/errors.js';
import { runTimeOf } from '../../model/run.js';
import { describeDays } from '../../model/time.js';
import type { Inspection } from './inspection.js';

const SET_ASIDE = /\/events\/org_id=[^/]+\/date=([^/]+)\//;

/**
 * After a ledger has lost entries, the files that a repair set aside are the only trace of the rows that they added.
 */
export async function checkSetAside({ ledger, report }: Inspection): Promise<void> {
  const days: string[] = [];
  try {
    for await (const { key } of ledger.store.list(STRAYS_FOLDER)) {
      const [, day] = SET_ASIDE.exec(key) ?? [];
      if (day && !Number.isNaN(runTimeOf(idOfTablePath(key) ?? ''))) days.push(day);
    }
  } catch (error) {
    if (!isFault(error, 'denied')) throw error;
  }
  if (days.length === 0) return;
  report.notices.add(
    `A repair moved ${plural(days.length, 'file')} of events (${describeDays(sortedSet(days))}) to ${STRAYS_FOLDER}. ` +
      'The table may lack their rows. Recover the whole of those days, then delete the files, which ends this notice.',
  );
}
