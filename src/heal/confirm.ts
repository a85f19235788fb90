import { comparisonOf } from '../audit/diff.js';
import { refusedEventsOf } from '../deliver/replay/refusals.js';
import { withSelectionIn } from '../deliver/selection/with-selection.js';
import { type Context, openLedger } from '../ledger/context.js';
import type { HealRef } from '../model/heal.js';
import { criteriaOf } from './find.js';
import { changeHeal, recordedHeal } from './record.js';
import { remainsOf } from './remains.js';

/** Asks the consumer again. Gives how many events it lacks that it did not refuse, and that may yet turn up. */
export async function confirmHeal(context: Context, heal: HealRef): Promise<{ awaited: number }> {
  const ledger = await openLedger(context, heal.dest);
  const { spec, scope, replay, before, end } = await recordedHeal(ledger.store, heal);
  if (end || !replay) return { awaited: 0 };
  context.report({ stage: 'ask the consumer again' });
  const { ids } = await refusedEventsOf(ledger.store, replay.name);
  // An answer that looks wrong can now only make the result worse than it is, and sends nothing.
  return withSelectionIn(
    ledger,
    criteriaOf({ ...spec, haveNone: true }, scope),
    context.signal,
    async (selection, coverage) => {
      const after = await comparisonOf(selection, coverage);
      if (!after.list.isLive && after.list.sha256 === before?.list.sha256) return { awaited: 0 };
      const remains = await remainsOf(selection, coverage, ids);
      await changeHeal(ledger.store, heal, () => ({ after, doubt: selection.list?.doubt, ...remains }));
      return { awaited: after.missing - (remains.missingRefused ?? 0) };
    },
  );
}
