import type { Context } from '../../ledger/context.js';
import { Pacer } from '../../outputs/streams/pacer.js';
import { receiptsOf } from '../../outputs/streams/sender.js';
import type { Stream } from '../../outputs/streams/stream.js';
import type { Store } from '../../stores/store.js';
import { messageOf } from './chunk.js';
import { frozenEvents } from './frozen.js';
import type { Lease } from './lease.js';
import { type Orders, ordersFor } from './orders.js';
import { mostRepeated, nextOf, type Progress, type ReplayRecord } from './record.js';
import { type Request, Schedule } from './schedule.js';

/** A step ends after this long, as soon as that holds nothing up. The workflow then has new counts, and hears signals. */
const STEP_MS = 2000;
const LONGEST_STEP_MS = 30_000;
/** A request that has been under way for this long is not waited for: the step sends on meanwhile. */
const SLOW_MS = 200;
/** A step lasts at least this many times what it took to find its place. */
const WORK_FOR_EACH_LOAD = 10;
const SAVE_EVERY_MS = 1000;

/** One step of sending, under the lease: it reads ahead, keeps requests under way, and saves as it goes. */
export class Dispatch {
  orders: Orders = { isOver: false };
  private readonly schedule: Schedule;
  private readonly pacer: Pacer;
  /** The requests under way with the times of their start, the oldest first. */
  private readonly flying = new Map<Request, number>();
  /** Events that were sent and events that were answered, counting each try, and how many answers the last save has. */
  private readonly tries = { made: 0, answered: 0, saved: 0 };
  private saving: Promise<void> | undefined;
  private isRestored = false;
  private failure: { error: unknown } | undefined;
  private wake = () => {};

  constructor(
    private readonly context: Context,
    private readonly store: Store,
    private readonly record: ReplayRecord,
    private readonly lease: Lease,
    private readonly stream: Stream,
    /** Cuts off the stream's requests. */
    private readonly cut: AbortController,
  ) {
    this.schedule = new Schedule(record, lease.progress, stream);
    this.pacer = new Pacer(record.sending.rate);
  }

  /** Gives the lease up, and returns what it saved. */
  async run(): Promise<Progress> {
    const timer = setInterval(() => this.tend(), SAVE_EVERY_MS);
    const abort = () => this.fail(this.context.signal.reason);
    this.context.signal.addEventListener('abort', abort);
    try {
      await this.send().catch((error) => this.fail(error));
      while (this.flying.size > 0) await this.changed(SAVE_EVERY_MS);
    } finally {
      clearInterval(timer);
      this.context.signal.removeEventListener('abort', abort);
    }
    // A failed save rejects this too: the progress that it took is gone, so no later one may be written.
    await this.saving;
    const progress = this.snapshot({ isLast: true });
    await this.lease.release(progress);
    if (this.failure) throw this.failure.error;
    return { ...progress, wait: this.schedule.wait };
  }

  private async send(): Promise<void> {
    const { schedule, record, lease } = this;
    // Taking the lease can take a while, and whoever cancels takes it only after giving the order.
    this.orders = await ordersFor(this.store, record.name);
    if (this.mustEnd) return;
    const began = performance.now();
    const next = nextOf(lease.progress);
    const first = (lease.progress.behind ?? []).reduce((least, position) => Math.min(least, position), next);
    await schedule.restore(frozenEvents(this.store, record, first, next));
    this.isRestored = true;
    const length = Math.max(STEP_MS, WORK_FOR_EACH_LOAD * (performance.now() - began));
    const [soonest, latest] = [began + length, began + Math.max(length, LONGEST_STEP_MS)];
    const unread = frozenEvents(this.store, record, next, record.selected);
    let isAllRead = false;

    for (;;) {
      this.context.signal.throwIfAborted();
      if (this.mustEnd) return;
      const { lanes, limits } = schedule;
      if (!isAllRead && !lanes.isFull && lanes.ready < limits.messages) {
        const { done, value } = await unread.next();
        for (const event of value ?? []) lanes.add(event);
        isAllRead = done === true;
        continue;
      }
      const now = performance.now();
      const [oldest = now] = this.flying.values();
      const maySend = now < soonest || (now < latest && now - oldest > SLOW_MS);
      if (maySend && (await this.sendNext())) continue;
      if (this.flying.size === 0 && !this.saving) {
        if (lanes.isEmpty && isAllRead) return schedule.settle();
        schedule.stopIfStuck();
        if (!maySend || schedule.stopped || (schedule.wait?.until ?? 0) - Date.now() > soonest - now) return;
      }
      const untilDue = (schedule.wait?.until ?? 0) - Date.now();
      await this.changed(
        untilDue > 0 ? Math.min(untilDue, SLOW_MS) : this.flying.size > 0 || this.saving ? SLOW_MS : 1,
      );
    }
  }

  private get mustEnd(): boolean {
    const { pausedAt, isOver } = this.orders;
    return isOver || pausedAt !== undefined || this.failure !== undefined || this.schedule.stopped !== undefined;
  }

  /** False where no request can be made now. */
  private async sendNext(): Promise<boolean> {
    const { schedule, tries, pacer } = this;
    const most = mostRepeated({ ...this.record.sending, batch: schedule.limits.messages });
    if (tries.answered - tries.saved >= most / 2 || !this.lease.isHeld) this.save();
    if (tries.made - tries.saved + schedule.limits.messages > most || !this.lease.isHeld) {
      if (tries.answered > tries.saved) this.save();
      return false;
    }
    const request = schedule.take(pacer.burst);
    if (!request) return false;
    await pacer.take(request.events.length, this.cut.signal).catch(() => {});
    void this.fly(request);
    return true;
  }

  private async fly(request: Request): Promise<void> {
    const { events } = request;
    this.flying.set(request, performance.now());
    this.tries.made += events.length;
    try {
      if (this.schedule.keysRequests) await this.saved();
      // The process may have stood still for any time, so this is the last thing before the request.
      if (this.mustEnd || !this.lease.isHeld) this.schedule.postpone(request);
      else await this.request(request);
    } catch (error) {
      this.fail(error);
    }
    this.tries.answered += events.length;
    this.flying.delete(request);
    this.wake();
  }

  private async request(request: Request): Promise<void> {
    const { events } = request;
    try {
      const isMasked = this.record.about?.messages?.masks !== undefined;
      const receipts = await receiptsOf(
        this.stream,
        events.map((event) => messageOf(event, isMasked)),
      );
      this.schedule.answered(request, receipts);
      // A wait that the target asked for must outlive a crash.
      if (receipts.some((receipt) => receipt.kind === 'later' && receipt.afterMs)) this.save();
    } catch (error) {
      this.schedule.postpone(request, { wasMade: true });
      throw error;
    }
  }

  private snapshot(options?: { isLast: boolean }): Progress {
    return this.isRestored ? this.schedule.snapshot(options) : this.lease.progress;
  }

  /** Begins a save, unless one is under way. */
  private save(): void {
    if (this.saving) return;
    const [{ answered }, progress] = [this.tries, this.snapshot()];
    this.context.report({ stage: `send event ${progress.sent + progress.refused + 1} of ${this.record.selected}` });
    this.saving = this.lease.save(progress).then(() => {
      [this.tries.saved, this.saving] = [answered, undefined];
      this.wake();
    });
    this.saving.catch((error) => this.fail(error));
  }

  /** Waits for a save that begins after this call. */
  private async saved(): Promise<void> {
    await this.saving;
    this.save();
    await this.saving;
  }

  private tend(): void {
    this.save();
    const obey = (orders: Orders) => {
      if (!this.mustEnd) this.orders = orders;
      this.wake();
    };
    ordersFor(this.store, this.record.name).then(obey, (error) => this.fail(error));
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    this.cut.abort(error);
    this.wake();
  }

  private changed(withinMs: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, withinMs);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
