import { endReplay } from '../deliver/replay/end.js';
import { recordedReplay } from '../deliver/replay/record.js';
import type { Context } from '../ledger/context.js';
import type { HealRef, HealResult } from '../model/heal.js';
import { recordHeal } from './evidence.js';
import { changeHeal, gaugeLabelsOf, recordedHeal } from './record.js';
import { healResult } from './result.js';

/**
 * Records the end. A heal whose replay has stopped stays open, to go on where it was. A guard's does not, so that its
 * next turn asks the consumer anew.
 */
export async function endHeal(
  context: Pick<Context, 'open' | 'setGauges'>,
  { heal, status, failure }: { heal: HealRef; status: 'completed' | 'cancelled' | 'stopped'; failure?: string },
): Promise<HealResult> {
  const store = await context.open(heal.dest);
  let record = await recordedHeal(store, heal);
  if (status === 'stopped' && !record.spec.guard) return healResult(store, record);
  // A rival may give it a replay meanwhile, which must end first.
  while (!record.end) {
    const { replay } = record;
    const error = failure ?? (replay && (await recordedReplay(store, replay)).progress.stopped?.why);
    if (replay) await endReplay(context, { replay: { dest: heal.dest, ...replay }, status: 'cancelled' });
    const sent = replay ? (await recordedReplay(store, replay)).progress.sent : 0;
    record = await changeHeal(store, heal, ({ before, after, missingRefused = 0, lastSent, replay: now }) => {
      if (now?.runId !== replay?.runId) return undefined;
      const isInVain = after !== undefined && after.missing - missingRefused >= sent;
      const unlistedAt = after?.missing === missingRefused ? undefined : Date.now();
      const own =
        before && sent > 0 ? { runId: heal.runId, sha256: before.list.sha256, isInVain, unlistedAt } : undefined;
      return {
        end: { status, error },
        waiting: undefined,
        lastSent: own ?? (after?.missing === 0 ? undefined : lastSent),
      };
    });
  }
  await recordHeal(store, record);
  const result = await healResult(store, record);
  const labels = gaugeLabelsOf(heal, record.spec);
  const missing = result.missingAfter ?? (result.missingBefore ?? 0) - result.sent;
  context.setGauges?.([
    ...(result.missingBefore === null ? [] : [{ gauge: 'heal_missing' as const, labels, value: missing }]),
    { gauge: 'heal_failed', labels, value: Number(result.status === 'stopped') },
    {
      gauge: 'heal_healed',
      labels,
      value: result.missingAfter === null ? 0 : Math.max(0, (result.missingBefore ?? 0) - missing),
    },
    { gauge: 'heal_waiting', labels, value: 0 },
  ]);
  return result;
}
