import type { Context } from '../ledger/context.js';
import type { HealRef } from '../model/heal.js';
import { changeHeal, recordedHeal } from './record.js';

/**
 * Whether the heal still needs an approval. With `by`, it first gives one: for the number of events that the heal waits
 * with, and no more.
 */
export async function checkApproval(
  context: Pick<Context, 'open'>,
  { heal, by }: { heal: HealRef; by?: string },
): Promise<{ isWaiting: boolean }> {
  const store = await context.open(heal.dest);
  const { waiting, before, approval, end } =
    by === undefined
      ? await recordedHeal(store, heal)
      : await changeHeal(store, heal, (record) =>
          record.waiting === undefined || !record.before
            ? undefined
            : { approval: { by, events: record.before.missing } },
        );
  return { isWaiting: !end && waiting !== undefined && (approval?.events ?? 0) < (before?.missing ?? 0) };
}
