import type { Context } from '../../ledger/context.js';
import { recordEvidence } from '../../ledger/evidence.js';
import type { Evidence } from '../../model/evidence.js';
import type { ReplayEnding, ReplayRef } from '../../model/replay.js';
import type { Store } from '../../stores/store.js';
import { Lease, LeaseLost } from './lease.js';
import { giveOrder } from './orders.js';
import {
  countsOf,
  doubtsOf,
  frozenFolder,
  notesOf,
  type ReplayRecord,
  recordedReplay,
  writeFile,
  writeOnce,
} from './record.js';
import { joinRefusals } from './refusals.js';

export function recordReplay(store: Store, record: ReplayRecord, status: Evidence['status']): Promise<void> {
  const { by, scope, span, list, heal, messages } = record.about ?? {};
  const [target, counts] = [record.sending.target.url, countsOf(record)];
  return recordEvidence(store, record.runId, {
    action: 'replay',
    status,
    by,
    scope,
    span,
    list,
    heal,
    target,
    messages,
    counts,
    ...doubtsOf(record),
  });
}

/**
 * Waits until no process sends, and then records the end and removes the frozen events. The counts alone say whether it
 * is completed.
 */
export async function endReplay(
  context: Pick<Context, 'open'> & Partial<Pick<Context, 'signal'>>,
  { replay, status }: { replay: ReplayRef; status: ReplayEnding },
): Promise<void> {
  const store = await context.open(replay.dest);
  let record = await recordedReplay(store, replay);
  if (!record.end && status === 'cancelled') await giveOrder(store, record.name, 'cancel');
  for (; !record.end; record = await recordedReplay(store, replay)) {
    context.signal?.throwIfAborted();
    const lease = await Lease.take(store, record, { signal: context.signal });
    if (!(lease instanceof Lease)) continue;
    try {
      await endUnder(store, record, lease, status);
    } catch (error) {
      lease.abandon();
      if (!(error instanceof LeaseLost)) throw error;
    }
  }
  await store.removeFolder(frozenFolder(record.name));
}

async function endUnder(store: Store, record: ReplayRecord, lease: Lease, asked: ReplayEnding): Promise<void> {
  const { sent, refused, held, retries = [], crashedAt, mostRepeats } = lease.progress;
  const progress = { sent, refused: refused + held.length, held: [], failures: 0, mostRepeats };
  const status = sent + progress.refused === record.selected ? 'completed' : 'cancelled';
  if (status !== 'completed' && asked === 'completed')
    throw new Error(`Replay ${record.runId} has events left, so it cannot be completed.`);
  // No sender starts after the last event or the order to cancel, so these counts are final, whoever writes them.
  await lease.release({ ...lease.progress, ...progress, refusals: held });
  if (progress.refused > 0) await joinRefusals(store, record.name);
  await writeFile(store, record.name, 'progress', progress);
  const mayHaveMore =
    status === 'cancelled' && (crashedAt !== undefined || retries.some(({ unansweredAt }) => unansweredAt));
  const end: ReplayRecord['end'] = { status, endedAt: Date.now(), ...(mayHaveMore && { mayHaveMore }) };
  await recordReplay(store, { ...record, progress, end }, status);
  await writeOnce(store, record.name, 'end', end);
  const notes = notesOf(store, record.name);
  await notes.removeBefore((await notes.newest()).number);
}
