import type { Activities, Begun } from '../../activities/index.js';
import type { RunRef, RunStatus, Summary } from '../../model/run.js';
import type { RecoveryInput } from '../../model/workflow-io.js';
import { DayQueue, type DayQueueState, queueOf } from './day-queue.js';
import type { Host } from './host.js';
import type { PostCommitState } from './post-commit.js';
import { type Controls, PostCommit } from './post-commit.js';
import type { Rollbacks } from './rollbacks.js';

/** A run that the ledger knows. It is carried across continue-as-new, so its fields keep their names. */
export interface RunState extends Omit<Begun, 'days'> {
  book: DayQueueState;
  postCommit?: PostCommitState;
}

export async function begin(host: Host, start: Parameters<Activities['beginRun']>[0]): Promise<RunState> {
  const { days, ...begun } = await host.steps('Check the job and find its days').beginRun(start);
  return { ...begun, book: queueOf(days) };
}

/** The order of a run's work after its start, and the status that it ends with. */
export class Run {
  readonly ref: RunRef;
  readonly queue: DayQueue;
  private readonly postCommit: PostCommit;

  constructor(
    private readonly host: Host,
    private readonly input: Pick<RecoveryInput, 'runId' | 'kind' | 'job'>,
    private readonly state: RunState,
    private readonly rollbacks: Rollbacks,
    private readonly controls: Controls,
  ) {
    this.ref = { runId: input.runId, job: state.job ?? input.job, destinationId: state.destinationId };
    this.queue = new DayQueue(host, state.book);
    state.postCommit ??= { sinks: [], delivered: [], modules: [] };
    this.postCommit = new PostCommit(host, this.ref, controls, state.postCommit);
  }

  /** Call it only while no day is under way. */
  hasDaysLeft = () => this.queue.waiting.length > 0;

  /**
   * `visitDays` takes the waiting rollbacks, works through the queue, and returns with no day under way. Returns false
   * where the run must go on in a new history.
   */
  async work(visitDays: () => Promise<void>): Promise<boolean> {
    const { controls, postCommit } = this;
    for (;;) {
      if (controls.isRollbackWaiting()) postCommit.startOver();
      await visitDays();
      if (this.hasDaysLeft()) return false;
      if (this.queue.enqueueDeferred()) continue;
      if (await postCommit.deliverAndBuild(this.state)) break;
      if (!controls.isRollbackWaiting()) return false;
    }
    if (this.input.kind === 'sync') await postCommit.upkeep();
    return true;
  }

  /** Ends a run whose work is done. */
  finish(): Promise<Summary> {
    return this.end(this.isCovered() && this.postCommit.allSucceeded() ? 'completed' : 'incomplete');
  }

  /** Ends a run that an error or a cancellation cut short. */
  abort(error: unknown): Promise<Summary> {
    return this.host.isCancellation(error) ? this.end('cancelled') : this.end('failed', this.host.causeOf(error));
  }

  /** A day that a fatal error ended is neither in the queue nor visited. */
  private hasVisitedAll = () => !this.hasDaysLeft() && !this.queue.fatal && this.rollbacks.dropped.length === 0;

  private isCovered = () =>
    this.hasVisitedAll() && this.queue.totals().failed.count === 0 && !this.rollbacks.hasFailed();

  private end(status: RunStatus, error?: string): Promise<Summary> {
    this.controls.setPhase('finishing');
    const { listed, failed, failedDays } = this.queue.totals();
    const { modules, sinks } = this.postCommit;
    const notices = [...this.rollbacks.notices(), ...this.postCommit.notices];
    if (this.controls.isRollbackWaiting())
      notices.push('The run ended before it finished a rollback. Send the rollback again.');
    const outcome = {
      ...{ status, covered: this.isCovered(), listed, failed: failed.count, failures: failed.named, notices },
      allDays: this.hasVisitedAll(),
      ...(failedDays.length > 0 && { failedDays }),
      ...(modules.length > 0 && { modules }),
      ...(sinks.length > 0 && { sinks }),
      ...(error !== undefined && { error }),
    };
    return this.host.steps('Record the end of the run').finishRun({ run: this.ref, outcome });
  }
}
