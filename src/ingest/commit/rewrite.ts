// A rewrite makes new files of the kept rows of staged ones. A commit can do it itself, or leave an order for any worker.
// An order is named for its content, so the commit takes a result only where its verdict is still the same.

import { formatOf } from '../../formats/registry.js';
import { toJsonBytes } from '../../ledger/codec.js';
import type { Context } from '../../ledger/context.js';
import type { FileRecord } from '../../ledger/entry.js';
import { groupBy, prefetch } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { StalePlan, unlessMissing } from '../../model/errors.js';
import { sha256 } from '../../model/hash.js';
import { MEGABYTE } from '../../model/limits.js';
import type { PlanRef } from '../../model/plan.js';
import { inMemory } from '../../parquet/file.js';
import type { Store } from '../../stores/store.js';
import { TableWriter, type WriterSettings } from '../../table/table-writer.js';
import { loadWork, planFolder, saveWork } from '../work-files.js';
import { goneOrDamaged, type KeptRows, stagedKeys } from './staged-rows.js';

const AHEAD = { bytes: 32 * MEGABYTE, files: 8 };

export interface RewriteOrder {
  org: string;
  files: KeptRows[];
}

const idOf = (order: RewriteOrder) => sha256(toJsonBytes(order)).slice(0, 32);
const orderPath = (plan: PlanRef, id: string) => `${planFolder(plan)}${id}.order.json`;
const rewrittenPath = (plan: PlanRef, id: string) => `${planFolder(plan)}${id}.rewritten.json`;

/** Returns the id that `rewriteFiles` takes. */
export async function saveOrder(store: Store, plan: PlanRef, order: RewriteOrder): Promise<string> {
  const id = idOf(order);
  await saveWork(store, orderPath(plan, id), order);
  return id;
}

/** Undefined where no worker has carried the order out. */
export const loadRewritten = (store: Store, plan: PlanRef, order: RewriteOrder) =>
  loadWork<FileRecord[]>(store, rewrittenPath(plan, idOf(order)));

/** Carries out one order. Nothing becomes visible. */
export async function rewriteFiles(context: Context, { plan, id }: { plan: PlanRef; id: string }): Promise<void> {
  const { job, runId } = plan.run;
  const [store, format] = await Promise.all([context.open(job.dest), formatOf(job)]);
  if (context.attempt > 1 && (await loadWork(store, rewrittenPath(plan, id)))) return;
  const order = await loadWork<RewriteOrder>(store, orderPath(plan, id));
  if (!order) throw new StalePlan('the order for a rewrite is gone');
  const settings = { ...job, store, format, runId, org: order.org };
  const files = await TableWriter.write(settings, (writer) => copyKept(context, settings, order.files, writer));
  await store.putIfAbsent(rewrittenPath(plan, id), toJsonBytes(files), { scratch: true });
}

export async function copyKept(
  context: Context,
  { store, format }: WriterSettings,
  files: readonly KeptRows[],
  writer: TableWriter,
): Promise<void> {
  const load = async ({ file, spans }: KeptRows) => {
    const bytes = await unlessMissing(store.read(file.staged));
    // The new file gets a hash of its own, which would hide damage that was not caught here.
    if (!bytes || sha256(bytes) !== file.sha256) throw goneOrDamaged(file);
    return { file, spans, bytes, keys: file.table === 'events' ? await stagedKeys(store, format, file) : undefined };
  };
  const sizes = files.map(({ file }) => file.size);
  const ahead = Math.min(AHEAD.files, Math.floor(AHEAD.bytes / sizes.reduce((a, b) => Math.max(a, b), 1)));
  const progress = { stage: 'stitch', bytesDone: 0, bytesTotal: sum(sizes) };
  for await (const { file, spans, bytes, keys } of prefetch(files, ahead, load)) {
    for (const [date, ofDate] of groupBy(spans, (span) => span.date)) {
      context.signal.throwIfAborted();
      await writer.add({ table: file.table, date, file: inMemory(bytes), spans: ofDate, keys });
    }
    progress.bytesDone += file.size;
    context.report({ ...progress });
  }
}
