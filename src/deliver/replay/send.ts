import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../../ledger/context.js';
import { plural } from '../../model/counts.js';
import { isFault, UsageError } from '../../model/errors.js';
import type { ReplayRef, Stretch } from '../../model/replay.js';
import { DAY } from '../../model/time.js';
import { openTarget } from '../../outputs/streams/open.js';
import { Pacer } from '../../outputs/streams/pacer.js';
import type { Outgoing, Target, Verdict } from '../../outputs/streams/stream.js';
import { Cursor, unsavedRefusalsPath } from './cursor.js';
import { frozenEvents } from './frozen.js';
import { countsOf, type ReplayRecord, recordedReplay } from './record.js';

/** A pause takes effect between stretches, and a longer wait is the workflow's timer. */
const STRETCH_MS = 2000;
const BACK_OFF = { firstMs: 50, longestMs: 30_000 };
/** A target that has taken nothing yet is more likely to be the wrong one, and gets less patience. */
const PATIENCE = { unproven: { refusals: 20, attempts: 10 }, proven: { refusals: 200, attempts: 30 } };

/** Sends the next few seconds of a replay, one event at a time. */
export async function sendEvents(context: Context, replay: ReplayRef): Promise<Stretch> {
  const store = await context.open(replay.dest);
  const record = await recordedReplay(store, replay);
  if (record.end) return { ...countsOf(record), state: 'done' };
  const { progress } = record;
  progress.stopped = undefined;
  await store.remove([unsavedRefusalsPath(record)]);
  const cursor = new Cursor(store, record);
  const target = await openTarget(record.sending.target, { runId: record.runId, signal: context.signal });
  try {
    const sender = new Sender(context, record, cursor, target);
    for await (const event of frozenEvents(store, record, cursor.position)) if (!(await sender.deliver(event))) break;
    if (cursor.position === record.selected) cursor.settle();
  } finally {
    target.close();
    await cursor.save();
  }
  const { wait, stopped } = progress;
  return {
    ...countsOf(record),
    state: stopped ? 'stopped' : cursor.position === record.selected ? 'done' : 'sending',
    ...(wait && { wait: { ms: Math.max(1, wait.until - Date.now()), why: wait.why } }),
  };
}

class Sender {
  private readonly pacer: Pacer;
  private readonly deadline = Date.now() + STRETCH_MS;

  constructor(
    private readonly context: Context,
    private readonly record: ReplayRecord,
    private readonly cursor: Cursor,
    private readonly target: Target,
  ) {
    this.pacer = new Pacer(record.sending.rate);
  }

  /** False where the stretch is over, with or without this event. */
  async deliver(event: Outgoing): Promise<boolean> {
    const { signal, report } = this.context;
    const { progress, selected } = this.record;
    report({ stage: `send event ${this.cursor.position + 1} of ${selected}` });
    do {
      if (progress.wait && progress.wait.until > Math.max(this.deadline, Date.now())) return false;
      if (progress.wait) await sleep(Math.max(0, progress.wait.until - Date.now()) + 1, undefined, { signal });
      progress.wait = undefined;
      await this.pacer.take(1, signal);
      signal.throwIfAborted();
      const verdict = await this.target.send(event).catch(verdictOf);
      this.note(event, verdict);
      // What the target asked for must outlive a crash.
      await (verdict.kind === 'later' && verdict.afterMs ? this.cursor.save() : this.cursor.saveIfDue());
    } while (progress.wait);
    return !progress.stopped && Date.now() < this.deadline;
  }

  private note({ id }: Outgoing, verdict: Verdict): void {
    const { progress, sending } = this.record;
    const patience = progress.sent > 0 ? PATIENCE.proven : PATIENCE.unproven;
    progress.failures = verdict.kind === 'later' ? progress.failures + 1 : 0;
    if (verdict.kind === 'accepted') {
      this.cursor.settle();
      progress.sent++;
    } else if (verdict.kind === 'refused') {
      const { status, answer } = verdict;
      progress.held.push({ position: this.cursor.position, id, status, answer });
      if (progress.held.length <= (sending.maxRefusals ?? patience.refusals)) return;
      const refused = `The target refused ${plural(progress.held.length, 'event')} in a row, the last with ${status}.`;
      this.stop(`${refused} Check the target, or raise --max-refusals if the events are at fault.`, answer);
    } else if (verdict.kind === 'stop') {
      this.stop(verdict.why, verdict.answer);
    } else if (verdict.afterMs === undefined && progress.failures >= patience.attempts) {
      this.stop(`${verdict.why} That was attempt ${progress.failures} at one event. Check that the target is up.`);
    } else {
      const backOff = Math.min(BACK_OFF.longestMs, BACK_OFF.firstMs * 2 ** (progress.failures - 1));
      const ms = Math.max(Math.min(verdict.afterMs ?? 0, DAY), backOff * (0.5 + Math.random() / 2));
      progress.wait = { until: Date.now() + Math.ceil(ms), why: verdict.why };
    }
  }

  /** The held refusals may be the target's fault, so those events are sent again when the replay goes on. */
  private stop(why: string, answer?: string): void {
    Object.assign(this.record.progress, { held: [], failures: 0, stopped: { why, answer } });
  }
}

function verdictOf(error: unknown): Verdict {
  if (isFault(error, 'transient')) return { kind: 'later', why: error.message };
  if (error instanceof UsageError) return { kind: 'stop', why: error.message };
  throw error;
}
