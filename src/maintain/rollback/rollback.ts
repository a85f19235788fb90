import { type Context, openLedger } from '../../ledger/context.js';
import type { TableChange } from '../../ledger/derived.js';
import type { Ledger } from '../../ledger/ledger.js';
import { openRun } from '../../ledger/open-run.js';
import { sum } from '../../model/counts.js';
import type { Location } from '../../model/location.js';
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

/** Throws a UsageError where the request is refused. `preview` is the outcome of a dry run. */
async function check(context: Context, ledger: Ledger, { id, payload }: Omit<RollbackOrder, 'run'>) {
  context.report({ stage: 'check the source' });
  const order = parseRollback(payload);
  const state = await ledger.read();
  const selected = await selectObjects(context, ledger, state, order);
  const tables = selectParts(state, order, selected);
  return { order, selected, preview: order.request.dryRun ? outcomeOf(id, 'dryRun', selected, tables) : undefined };
}

/** Answers a dry run and a refusal before any run is recorded. Without an `outcome`, the request needs a run. */
export async function checkRollback(
  context: Context,
  { dest, ...order }: Omit<RollbackOrder, 'run'> & { dest: Location },
): Promise<{ outcome?: RollbackOutcome }> {
  const ledger = await openLedger(context, dest);
  // The run's own start says that there is no ledger.
  if (!(await ledger.read()).destination) return {};
  return { outcome: (await check(context, ledger, order)).preview };
}

/** Checks the request and the source, then fences the days, so that no attempt under way can commit to them. */
export async function fenceRollback(context: Context, { run, ...request }: RollbackOrder): Promise<Fenced> {
  const ledger = await openLedger(context, run.job.dest);
  const { order, selected, preview } = await check(context, ledger, request);
  if (preview) return { outcome: preview };
  // No day's events are touched. A build under way checks its inputs again at its commit.
  if (moduleNamed(order.request)) return { fence: NO_DAYS, rerun: true };
  const fence = fenceFor(order.selector, selected, run.job.dedupeDays);
  await ledger.transact((state) => ({ kind: 'fence', runId: openRun(state, run).runId, fence }));
  return { fence, rerun: order.request.rerun !== false };
}
