import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../../ledger/context.js';
import { plural } from '../../model/counts.js';
import type { ReplayRef, SendStepResult } from '../../model/replay.js';
import { backOffMs } from '../../model/retry.js';
import { DAY } from '../../model/time.js';
import { streamOf } from '../../outputs/registry.js';
import type { Answered, SendListener } from '../../outputs/streams/sender.js';
import { Sender } from '../../outputs/streams/sender.js';
import type { Receipt } from '../../outputs/streams/stream.js';
import type { FrozenEvent } from './frozen.js';
import { frozenEvents } from './frozen.js';
import { SavedProgress, unsavedRefusalsPath } from './progress.js';
import { countsOf, type ReplayRecord, recordedReplay } from './record.js';

/** How long one step sends. A pause takes effect between steps, and longer waits are left to the workflow's timer. */
const STEP_MS = 2000;
const FIRST_WAIT_MS = 50;
/** A target that has accepted nothing yet is more likely to be the wrong one, so the replay stops sooner. */
const LIMITS = { noneAccepted: { refusals: 20, attempts: 10 }, someAccepted: { refusals: 200, attempts: 30 } };

/** Sends the next few seconds of a replay, one event at a time. */
export async function sendEvents(context: Context, replay: ReplayRef): Promise<SendStepResult> {
  const store = await context.open(replay.dest);
  const record = await recordedReplay(store, replay);
  if (record.end) return { ...countsOf(record), state: 'done' };
  const { progress } = record;
  progress.stopped = undefined;
  await store.remove([unsavedRefusalsPath(record)]);
  const cursor = new SavedProgress(store, record);
  const { target } = record.sending;
  const stream = await streamOf(target).open(target, { runId: record.runId, signal: context.signal });
  try {
    const sender = new Sender(stream, { rate: record.sending.rate, signal: context.signal });
    const step = new SendStep(context, record, cursor, sender);
    for await (const event of frozenEvents(store, record, cursor.position)) if (!(await step.send(event))) break;
    if (cursor.position === record.selected) cursor.settle();
  } finally {
    stream.close();
    await cursor.save();
  }
  const { wait, stopped } = progress;
  return {
    ...countsOf(record),
    state: stopped ? 'stopped' : cursor.position === record.selected ? 'done' : 'sending',
    ...(wait && { wait: { ms: Math.max(1, wait.until - Date.now()), why: wait.why } }),
  };
}

/** A few seconds of a replay. Its waits are kept in the replay's progress, so that they outlive a crash. */
class SendStep implements SendListener<FrozenEvent> {
  private readonly deadline = Date.now() + STEP_MS;

  constructor(
    private readonly context: Context,
    private readonly record: ReplayRecord,
    private readonly cursor: SavedProgress,
    private readonly sender: Sender,
  ) {}

  /** False where the step is over, whether or not this event was sent. */
  async send(event: FrozenEvent): Promise<boolean> {
    const { progress, selected } = this.record;
    this.context.report({ stage: `send event ${this.cursor.position + 1} of ${selected}` });
    if (!(await this.waitToResend()) || (await this.sender.send([event], this))) return false;
    return !progress.stopped && Date.now() < this.deadline;
  }

  async answered(answers: Answered<FrozenEvent>[]): Promise<void> {
    for (const { message, receipt } of answers) {
      this.note(message, receipt);
      // A wait that the target asked for with Retry-After is saved at once, so that it survives a crash.
      await (receipt.kind === 'later' && receipt.afterMs ? this.cursor.save() : this.cursor.saveIfDue());
    }
  }

  async waitToResend(): Promise<boolean> {
    const { progress } = this.record;
    if (!progress.wait) return !progress.stopped;
    if (progress.wait.until > Math.max(this.deadline, Date.now())) return false;
    await sleep(Math.max(0, progress.wait.until - Date.now()) + 1, undefined, { signal: this.context.signal });
    progress.wait = undefined;
    return true;
  }

  private note({ id }: FrozenEvent, receipt: Receipt): void {
    const { progress, sending } = this.record;
    const limits = progress.sent > 0 ? LIMITS.someAccepted : LIMITS.noneAccepted;
    progress.failures = receipt.kind === 'later' ? progress.failures + 1 : 0;
    if (receipt.kind === 'accepted') {
      this.cursor.settle();
      progress.sent++;
    } else if (receipt.kind === 'refused') {
      const { status, answer } = receipt;
      progress.held.push({ position: this.cursor.position, id, status, answer });
      if (progress.held.length <= (sending.maxRefusals ?? limits.refusals)) return;
      const refused = `The target refused ${plural(progress.held.length, 'event')} in a row, the last with ${status}.`;
      this.stop(`${refused} Check the target, or raise --max-refusals if the events are at fault.`, answer);
    } else if (receipt.kind === 'stop') {
      this.stop(receipt.why, receipt.answer);
    } else if (receipt.afterMs === undefined && progress.failures >= limits.attempts) {
      this.stop(`${receipt.why} That was attempt ${progress.failures} at one event. Check that the target is up.`);
    } else {
      const ms = Math.max(Math.min(receipt.afterMs ?? 0, DAY), backOffMs(progress.failures, FIRST_WAIT_MS));
      progress.wait = { until: Date.now() + Math.ceil(ms), why: receipt.why };
    }
  }

  /** The held refusals may be the target's fault, so those events are sent again when the replay goes on. */
  private stop(why: string, answer?: string): void {
    Object.assign(this.record.progress, { held: [], failures: 0, stopped: { why, answer } });
  }
}
