import { formatOf } from '../../formats/registry.js';
import { fingerprint } from '../../ingest/commit/neighbours.js';
import { creditFor } from '../../ingest/commit/records.js';
import { type Context, openLedger } from '../../ledger/context.js';
import type { TableChange } from '../../ledger/derived.js';
import type { Change, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { openRun } from '../../ledger/open-run.js';
import { changeTo } from '../../ledger/partition.js';
import { daysToReread, partitionKey, type State } from '../../ledger/state.js';
import { groupBy } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import type { Fence } from '../../model/plan.js';
import { moduleNamed, parseRollback, type RollbackOutcome } from '../../model/rollback-request.js';
import type { RunRef } from '../../model/run.js';
import { filesHolding, TableWriter } from '../../table/table-writer.js';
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

/** Withdraws the objects in one entry, and keeps the rows of the others. A repeat finds that entry and adds none. */
export async function withdraw(context: Context, { run, id, payload }: RollbackOrder) {
  const order = parseRollback(payload);
  const ledger = await openLedger(context, run.job.dest);
  let done: { basis: string; selected: Selected[]; changes: Change[] } | undefined;
  const state = await ledger.transact(async (state) => {
    const record = openRun(state, run);
    if (state.rollbacks.some((rollback) => rollback.id === id)) return undefined;
    const basis = fingerprint(Object.values(state.partitions));
    if (done?.basis !== basis) {
      const selected = await selectObjects(context, ledger, state, order);
      done = {
        basis,
        selected,
        changes: await withdrawalOf(context, ledger, run, selected, order.request.rerun !== false),
      };
    }
    const { objects, rows } = outcomeOf(id, 'done', done.selected);
    const credit = creditFor(record, [], committedAmong(done.selected));
    const { changes } = done;
    const tables = selectParts(state, order, done.selected);
    return {
      kind: 'rollback',
      runId: run.runId,
      rollbackId: id,
      request: order.request,
      objects,
      rows,
      changes,
      ...(tables.length > 0 && { tables }),
      credit,
    };
  });
  const reread = moduleNamed(order.request) ? [] : daysToReread(state);
  return { outcome: await recordedOutcome(ledger, state, id), reread };
}

async function recordedOutcome(ledger: Ledger, state: State, id: string): Promise<RollbackOutcome> {
  const entry = await ledger.entry(state.rollbacks.find((rollback) => rollback.id === id)?.entry ?? 0);
  if (entry.kind !== 'rollback') throw new Error(`Entry ${entry.number} is not the rollback that the state names.`);
  const losses = lossesOf(
    entry.changes.flatMap(({ objects }) => objects),
    entry.tables,
  );
  return { id, status: 'done', objects: entry.objects, rows: entry.rows, ...losses };
}

async function withdrawalOf(
  context: Context,
  ledger: Ledger,
  { job, runId }: RunRef,
  selected: Selected[],
  rerun: boolean,
) {
  const format = await formatOf(job);
  const changes: Change[] = [];
  for (const group of groupBy(selected, ({ partition }) => partitionKey(partition.org, partition.day)).values()) {
    context.signal.throwIfAborted();
    const { partition } = group[0] as Selected;
    context.report({ stage: `withdraw from ${partition.day}` });
    const objects = group.map(
      ({ object, gone }): ObjectRecord => ({ ...object, state: 'withdrawn', reread: (rerun && !gone) || undefined }),
    );
    const ids = new Set(objects.map(({ id }) => id));
    const retired = filesHolding(partition.files.values(), ids);
    const added = await TableWriter.write(
      { ...job, store: ledger.store, format, runId, org: partition.org },
      async (writer) => {
        for (const file of retired) await writer.copy(file, (id) => !ids.has(id));
      },
    );
    changes.push(changeTo(partition, { objects, added, retired }));
  }
  return changes;
}
