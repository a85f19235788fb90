import { type Context, openLedger } from '../../ledger/context.js';
import type { TableChange } from '../../ledger/derived.js';
import { openRun } from '../../ledger/open-run.js';
import { sum } from '../../model/counts.js';
import type { Fence } from '../../model/plan.js';
import { moduleNamed, parseRollback, type RollbackOutcome } from '../../model/rollback-request.js';
import type { RunRef } from '../../model/run.js';
import { lossesOf, selectParts } from './cascade.js';
import { fenceFor, type Selected, selectObjects } from './select.js';

export interface RollbackOrder {
  run: RunRef;
  id: string;
  /** As the signal brought it, unchecked. */
  payload: unknown;
}

const committedAmong = (selected: readonly Selected[]) =>
  selected.map(({ object }) => object).filter(({ state }) => state === 'committed');

export function outcomeOf(
  id: string,
  status: RollbackOutcome['status'],
  selected: readonly Selected[],
  tables: readonly TableChange[] = [],
): RollbackOutcome {
  const objects = committedAmong(selected);
  const rows = sum(objects.map(({ written }) => written));
  return { id, status, objects: objects.length, rows, ...lossesOf(objects, tables) };
}

const NO_DAYS: Fence = { fromDay: '9999-12-31', toDay: '0001-01-01' };

export type Fenced = { fence: Fence; rerun: boolean } | { outcome: RollbackOutcome };

/** Checks the request and the source, then fences the days, so that no attempt under way can commit to them. */
export async function fenceRollback(context: Context, { run, id, payload }: RollbackOrder): Promise<Fenced> {
  context.report({ stage: 'check the source' });
  const order = parseRollback(payload);
  const ledger = await openLedger(context, run.job.dest);
  const state = await ledger.read();
  const selected = await selectObjects(context, ledger, state, order);
  const tables = selectParts(state, order, selected);
  if (order.request.dryRun) return { outcome: outcomeOf(id, 'dryRun', selected, tables) };
  // No day's events are touched. A build under way checks its inputs again at its commit.
  if (moduleNamed(order.request)) return { fence: NO_DAYS, rerun: true };
  const fence = fenceFor(order.selector, selected, run.job.dedupeDays);
  await ledger.transact((state) => ({ kind: 'fence', runId: openRun(state, run).runId, fence }));
  return { fence, rerun: order.request.rerun !== false };
}
