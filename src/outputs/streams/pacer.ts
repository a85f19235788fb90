import { setTimeout as sleep } from 'node:timers/promises';

/** Throttling never slows a sender below this many records a second. */
const SLOWEST = 50;
/** However long a sender has been speeding up, throttling takes it below this at once. */
const FASTEST_THROTTLED = 10_000;

/** Limits a sender to its rate, and to less while the stream throttles it. */
export class Pacer {
  private rate: number;
  private nextDue = performance.now();
  private lastCallMs = 0;

  constructor(private readonly ceiling = Number.POSITIVE_INFINITY) {
    this.rate = ceiling;
  }

  /** A quarter of a second's worth, so that a slow rate is also an even one. */
  get burst(): number {
    return Math.max(1, Math.floor(this.rate / 4));
  }

  /** Waits for the records' share of time before they are sent, so that a new sender cannot exceed the rate either. */
  async take(records: number, signal?: AbortSignal): Promise<void> {
    const [now, cost] = [performance.now(), (1000 * records) / this.rate];
    const due = Math.max(this.nextDue + cost, now);
    this.lastCallMs = due - this.nextDue;
    this.nextDue = due;
    if (due > now) await sleep(due - now, undefined, { signal });
  }

  throttled(records: number): void {
    const tried = Number.isFinite(this.rate) ? this.rate : (1000 * records) / Math.max(this.lastCallMs, 50);
    this.rate = Math.min(this.ceiling, Math.max(SLOWEST, Math.min(tried, FASTEST_THROTTLED) * 0.7));
  }

  accepted(): void {
    this.rate = Math.min(this.ceiling, this.rate * 1.15);
  }
}
