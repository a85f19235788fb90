import { compareText } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { covers, type DayTask, type Failed, type Fence, failedOf, MOST_NAMED } from '../../model/plan.js';
import { type Amount, addAmount, NO_AMOUNT } from '../../model/run.js';
import type { DayResult } from './day-plan.js';
import type { Host } from './host.js';
import { endsTheRun } from './host.js';

/**
 * A day is visited again when a commit marks objects of it for a re-read, and among conflicts one re-read can lead to
 * the next. The limit ends a loop of such marks.
 */
const MOST_VISITS = 32;
const MOST_VISITS_BEFORE = 4;

/** It is carried across continue-as-new. */
export interface DayQueueState {
  /** In date order. */
  queue: DayTask[];
  visited: Record<string, { visits: number; listed: number; failed: number }>;
  /** The named failures, by day. */
  named: (Failed['named'][number] & { day: string })[];
  planned?: Amount;
  converted: Amount;
  /** Days whose last visit left objects to be read after those of other days. */
  deferred?: string[];
}

export const queueOf = (queue: DayTask[]): DayQueueState => ({ queue, visited: {}, named: [], converted: NO_AMOUNT });

/** The days that a run has still to visit, and what the visited ones found. */
export class DayQueue {
  fatal: { error: unknown } | undefined;

  constructor(
    private readonly host: Host,
    readonly state: DayQueueState,
  ) {}

  get waiting(): readonly DayTask[] {
    return this.state.queue;
  }

  enqueue({ day, list, lastVisit }: DayTask): void {
    const { queue } = this.state;
    const queued = queue.find((task) => task.day === day);
    if (queued) queued.list ||= list;
    else queue.push({ day, list, ...(lastVisit && { lastVisit }) });
    queue.sort((a, b) => compareText(a.day, b.day));
  }

  /** Call it once every other day is done. Returns whether it queued any. */
  enqueueDeferred(): boolean {
    const days = this.state.deferred?.splice(0) ?? [];
    for (const day of days) this.enqueue({ day, list: false, lastVisit: true });
    return days.length > 0;
  }

  take(task: DayTask): void {
    this.state.queue = this.state.queue.filter((other) => other !== task);
  }

  /** Takes the fenced days off the queue, and returns them. */
  drop(fence: Fence): string[] {
    const dropped = this.state.queue.filter(({ day }) => covers(fence, day));
    for (const task of dropped) this.take(task);
    return dropped.map(({ day }) => day);
  }

  record({ day, list }: DayTask, result: DayResult): void {
    const { listed, converted, planned = converted, failed, revisit, deferred } = result;
    const { state } = this;
    state.deferred = [...(state.deferred ?? []).filter((other) => other !== day), ...(deferred ? [day] : [])];
    const before = state.visited[day] ?? { visits: 0, listed: 0, failed: 0 };
    // A visit without a listing sees only part of the day, so the failures of the last visit still count.
    const earlier = list ? [] : state.named.filter((failure) => failure.day === day);
    const fresh = failed.named.filter(({ key }) => !earlier.some((failure) => failure.key === key));
    const failedNow = (list ? 0 : before.failed) + failed.count - (failed.named.length - fresh.length);
    state.visited[day] = { visits: before.visits + 1, listed: Math.max(before.listed, listed), failed: failedNow };
    const others = state.named.filter((failure) => failure.day !== day);
    state.named = [...others, ...earlier, ...fresh.map((failure) => ({ ...failure, day }))].slice(0, MOST_NAMED);
    state.planned = addAmount(state.planned ?? state.converted, planned);
    state.converted = addAmount(state.converted, converted);
    for (const next of revisit) {
      const visited = state.visited[next];
      if (!visited || (visited.failed === 0 && this.allowsVisitAfter(visited.visits)))
        this.enqueue({ day: next, list: false });
    }
  }

  private allowsVisitAfter(visits: number): boolean {
    return visits < MOST_VISITS_BEFORE || (visits < MOST_VISITS && this.host.hasChange('more-visits-of-a-day'));
  }

  recordFailure(task: DayTask, error: unknown): void {
    if (endsTheRun(this.host, error)) {
      this.fatal ??= { error };
      return;
    }
    const failed = failedOf([{ key: task.day, error: `The day did not finish: ${this.host.causeOf(error)}` }]);
    this.record(task, { listed: 0, converted: NO_AMOUNT, failed, revisit: [] });
  }

  totals(): { listed: number; failed: Failed; failedDays: string[] } {
    const visited = Object.values(this.state.visited);
    const named = this.state.named.map(({ key, error }) => ({ key, error }));
    return {
      listed: sum(visited.map(({ listed }) => listed)),
      failed: { count: sum(visited.map(({ failed }) => failed)), named },
      failedDays: Object.entries(this.state.visited)
        .filter(([day, { failed }]) => failed > this.state.named.filter((failure) => failure.day === day).length)
        .map(([day]) => day),
    };
  }
}
