import type { Activities } from '../../activities/index.js';
import { sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import type { Fence } from '../../model/plan.js';
import type { RollbackOutcome } from '../../model/rollback-request.js';
import { describeDays } from '../../model/time.js';
import type { DayQueue } from './day-queue.js';
import type { Host } from './host.js';

const KEPT_OUTCOMES = 20;

/** Its payload is checked in an activity, so a malformed one is refused and cannot fail the workflow. */
type RollbackOrder = Parameters<Activities['fenceDays']>[0];

/** The rollbacks that a run has taken. Both fields are carried across continue-as-new. */
export class Rollbacks {
  constructor(
    private readonly host: Host,
    public outcomes: RollbackOutcome[] = [],
    /** Days that a rollback without a rerun took off the queue. */
    public dropped: string[] = [],
  ) {}

  /** The id that the sender gave, if any. */
  static idOf(payload: unknown): string | undefined {
    const given = (payload as { id?: unknown } | null)?.id;
    return typeof given === 'string' ? given.slice(0, 100) : undefined;
  }

  /** A second signal with the same id does nothing. */
  isDone = (id: string) => this.outcomes.some((outcome) => outcome.id === id && outcome.status === 'done');

  /** `stopDays` ends the work on the fenced days, and puts them back in the queue. */
  async apply(
    order: RollbackOrder,
    queue: DayQueue,
    stopDays: (fence: Fence) => Promise<void>,
  ): Promise<RollbackOutcome> {
    const { host } = this;
    let outcome: RollbackOutcome;
    try {
      outcome = await this.withdraw(order, queue, stopDays);
    } catch (error) {
      if (host.isCancellation(error)) throw error;
      const cause = (host.failedAs(error, 'UsageError') ? '' : 'It did not finish: ') + host.causeOf(error);
      outcome = { id: order.id, status: 'refused', objects: 0, rows: 0, days: [], error: cause.slice(0, 6000) };
    }
    this.outcomes = [...this.outcomes, outcome].slice(-KEPT_OUTCOMES);
    return outcome;
  }

  notices(): string[] {
    const notices = this.outcomes.map(({ status, objects, rows, error }) => {
      const amount = `${plural(rows, 'row')} of ${plural(objects, 'object')}`;
      if (status === 'refused') return `A rollback was refused. ${error}`;
      return status === 'done' ? `A rollback withdrew ${amount}.` : `A rollback would withdraw ${amount}.`;
    });
    if (this.dropped.length === 0) return notices;
    return [
      ...notices,
      `A rollback without a rerun left out ${describeDays(this.dropped)}. Run the recovery again to read them.`,
    ];
  }

  private async withdraw(order: RollbackOrder, queue: DayQueue, stopDays: (fence: Fence) => Promise<void>) {
    const fenced = await this.host.steps('Rollback: check the source and fence the days').fenceDays(order);
    if ('outcome' in fenced) return fenced.outcome;
    await stopDays(fenced.fence);
    const { outcome, reread } = await this.host.steps('Rollback: withdraw the rows').withdrawObjects(order);
    if (!fenced.rerun) this.dropped = sortedSet([...this.dropped, ...queue.drop(fenced.fence)]);
    for (const day of reread) queue.enqueue({ day, list: false });
    return outcome;
  }
}
