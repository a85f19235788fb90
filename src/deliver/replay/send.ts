import { setMaxListeners } from 'node:events';
import type { Context } from '../../ledger/context.js';
import type { SendStepInput, SendStepResult } from '../../model/replay.js';
import { streamOf } from '../../outputs/registry.js';
import { Dispatch } from './dispatch.js';
import { recordReplay } from './end.js';
import { Lease, LeaseLost } from './lease.js';
import { liftPause, type Orders, ordersFor } from './orders.js';
import { countsOf, type Progress, type ReplayRecord, recordedReplay } from './record.js';

/** A replay that waits looks for new orders after a tenth of the time that it has waited, within these bounds. */
const LOOK_AGAIN_MS = { least: 1000, most: 15_000 };

const lookAgainMs = (since: number) =>
  Math.round(Math.min(LOOK_AGAIN_MS.most, Math.max(LOOK_AGAIN_MS.least, (Date.now() - since) / 10)));

/** Sends the next few seconds of a replay, unless it is paused or another process is sending it. */
export async function sendEvents(context: Context, { isResumed, ...replay }: SendStepInput): Promise<SendStepResult> {
  const store = await context.open(replay.dest);
  if (isResumed) await liftPause(store, replay.name);
  const record = await recordedReplay(store, replay);
  const { progress } = record;
  const orders = await ordersFor(store, record.name);
  const isWaiting = (progress.wait?.until ?? 0) > Date.now() + LOOK_AGAIN_MS.least;
  if (orders.isOver || orders.pausedAt !== undefined || isWaiting) return resultOf(record, progress, orders);

  const { target, batch, concurrency } = record.sending;
  const cut = new AbortController();
  setMaxListeners(0, cut.signal);
  const stream = await streamOf(target).open(target, { runId: record.runId, signal: cut.signal, batch, concurrency });
  let lease: Lease | undefined;
  try {
    const onFirst = () => recordReplay(store, record, 'started');
    const taken = await Lease.take(store, record, { signal: context.signal, onFirst });
    if (!(taken instanceof Lease)) return besideRival(record, taken);
    lease = taken;
    const dispatch = new Dispatch(context, store, record, lease, stream, cut);
    return resultOf(record, await dispatch.run(), dispatch.orders);
  } catch (error) {
    lease?.abandon();
    if (!(error instanceof LeaseLost)) throw error;
    return besideRival(record, (await recordedReplay(store, replay)).progress);
  } finally {
    stream.close();
  }
}

function besideRival(record: ReplayRecord, progress: Progress): SendStepResult {
  const why = `Another process, on ${progress.saved?.host}, is sending this replay.`;
  return { ...countsOf({ ...record, progress }), state: 'sending', wait: { ms: LOOK_AGAIN_MS.least, why } };
}

function resultOf(record: ReplayRecord, progress: Progress, { isOver, pausedAt }: Orders): SendStepResult {
  const counts = countsOf({ ...record, progress });
  if (counts.sent + counts.refused === counts.selected) return { ...counts, state: 'done' };
  if (isOver) return { ...counts, state: 'cancelled' };
  if (pausedAt !== undefined)
    return { ...counts, state: 'sending', isPaused: true, wait: { ms: lookAgainMs(pausedAt), why: 'It is paused.' } };
  if (progress.stopped) return { ...counts, state: 'stopped' };
  const { until = 0, why = '' } = progress.wait ?? {};
  const ms = Math.min(until - Date.now(), lookAgainMs(progress.saved?.at ?? Date.now()));
  return { ...counts, state: 'sending', ...(ms > 0 && { wait: { ms, why } }) };
}
