import type { Activities } from '../../activities/index.js';
import { sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { isUnsigned } from '../../model/owner.js';
import type { Fence } from '../../model/plan.js';
import type { RollbackOutcome } from '../../model/rollback-request.js';
import { describeDays } from '../../model/time.js';
import type { DayQueue } from './day-queue.js';
import type { Host } from './host.js';

const KEPT_OUTCOMES = 20;

const FIELDS_OF_FLAGS: Record<string, string> = {
  'written-since': '"writtenSince"',
  'dry-run': '"dryRun": true',
  'no-rerun': '"rerun": false',
  force: '"force": true',
};

const withSignalFields = (text: string) =>
  text.replace(
    /(?<![\w/-])--(from|to|day|run|org|module|written-since|dry-run|no-rerun|force)(?![\w-])( ")?/g,
    (_, flag: string, value) => (FIELDS_OF_FLAGS[flag] ?? `"${flag}"`) + (value ? ': "' : ''),
  );

/** Its payload is checked in an activity, so a malformed one is refused and cannot fail the workflow. */
type RollbackOrder = Parameters<Activities['fenceDays']>[0];

/** The rollbacks that a run has taken. Both fields are carried across continue-as-new. */
export class Rollbacks {
  constructor(
    private readonly host: Host,
    public outcomes: RollbackOutcome[] = [],
    /** Days that a rollback without a rerun took off the queue. */
    public dropped: string[] = [],
    /** A refusal names the flags of the command, and not the fields of the signal. */
    private readonly namesFlags = true,
  ) {}

  /** The id that the sender gave, if any. */
  static idOf(payload: unknown): string | undefined {
    const given = ((isUnsigned(payload) ? payload.unsigned : payload) as { id?: unknown } | null)?.id;
    return typeof given === 'string' ? given.slice(0, 100) : undefined;
  }

  /** A second signal with the same id does nothing. */
  isDone = (id: string) => this.outcomes.some((outcome) => outcome.id === id && outcome.status === 'done');

  /** Whether one failed, and was not sent again with success. */
  hasFailed = () => this.outcomes.some(({ id, status }) => status === 'failed' && !this.isDone(id));

  /** `stopDays` ends the work on the fenced days, and puts them back in the queue. */
  async apply(
    order: RollbackOrder,
    queue: DayQueue,
    stopDays: (fence: Fence) => Promise<void>,
  ): Promise<RollbackOutcome> {
    const { host } = this;
    let outcome: RollbackOutcome;
    const progress = { isFenced: false };
    try {
      outcome = await this.withdraw(order, queue, (fence) => {
        progress.isFenced = true;
        return stopDays(fence);
      });
    } catch (error) {
      if (host.isCancellation(error)) throw error;
      const status = host.failedAs(error, 'UsageError') || !progress.isFenced ? 'refused' : 'failed';
      const cause =
        (host.failedAs(error, 'UsageError') || progress.isFenced ? '' : 'It did not start: ') + host.causeOf(error);
      outcome = { id: order.id, status, objects: 0, rows: 0, days: [], error: this.worded(cause) };
    }
    return this.keep(outcome);
  }

  /** Whether the request is a dry run or is refused, so that it needs no run. */
  async settlesAlone(order: Parameters<Activities['checkRollback']>[0]): Promise<boolean> {
    const { host } = this;
    try {
      const { outcome } = await host.steps('Rollback: check the request').checkRollback(order);
      if (outcome) this.keep(outcome);
      return outcome !== undefined;
    } catch (error) {
      if (host.isCancellation(error)) throw error;
      const cause = (host.failedAs(error, 'UsageError') ? '' : 'It did not start: ') + host.causeOf(error);
      this.keep({ id: order.id, status: 'refused', objects: 0, rows: 0, days: [], error: this.worded(cause) });
      return true;
    }
  }

  private keep(outcome: RollbackOutcome): RollbackOutcome {
    this.outcomes = [...this.outcomes, outcome].slice(-KEPT_OUTCOMES);
    return outcome;
  }

  private worded = (cause: string) => (this.namesFlags ? cause : withSignalFields(cause)).slice(0, 6000);

  notices(): string[] {
    const notices = this.outcomes.map(({ status, objects, rows, error }) => {
      const amount = `${plural(rows, 'row')} of ${plural(objects, 'object')}`;
      if (status === 'refused') return `A rollback was refused. ${error}`;
      if (status === 'failed') return `A rollback did not finish, and may have withdrawn rows. ${error} Send it again.`;
      if (status === 'dryRun') return `A rollback would withdraw ${amount}.`;
      return `A rollback withdrew ${amount}.${error ? ` Its files could not be moved at first: ${error}` : ''}`;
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
