import {
  CancellationScope,
  ChildWorkflowCancellationType,
  type ChildWorkflowHandle,
  condition,
  isCancellation,
  ParentClosePolicy,
  type SignalDefinition,
  startChild,
} from '@temporalio/workflow';
import { compareText } from '../model/collections.js';
import { covers, type DayTask, type Fence } from '../model/plan.js';
import { type Amount, addAmount, type Progress, type RunRef } from '../model/run.js';
import type { Pace } from '../model/workflow-io.js';
import { dayWorkflow } from './day.js';
import type { DayQueue } from './decisions/day-queue.js';
import type { OpenDay } from './details.js';
import { commitTurnSignal, type DayProgress, pauseSignal, resumeSignal } from './messages.js';
import { childId } from './steps.js';

/** Each report costs three workflow tasks, and most small days end sooner than this. The day in turn reports at once. */
const QUIET_MS = 5000;

interface Child {
  task: DayTask;
  scope: CancellationScope;
  handle?: ChildWorkflowHandle<typeof dayWorkflow>;
  turn: boolean;
  progress?: DayProgress;
  /** Settles when the last signal sent to it has arrived. */
  lastSignal?: Promise<void>;
}

/** The sliding window of day children. The earliest day that is left holds the turn to commit. */
export class Days {
  private readonly children = new Map<string, Child>();

  constructor(
    private readonly run: RunRef,
    private readonly pace: Pace,
    private readonly queue: DayQueue,
  ) {}

  isIdle = () => this.children.size === 0;
  isDone = () => this.isIdle() && this.queue.waiting.length === 0;

  /** Whether `advance` has anything to do. */
  canAdvance(startMore: boolean): boolean {
    return this.nextToStart(startMore) !== undefined || this.nextInTurn() !== undefined;
  }

  advance(startMore: boolean, isPaused: () => boolean): void {
    for (let task = this.nextToStart(startMore); task; task = this.nextToStart(startMore)) {
      this.queue.take(task);
      const child: Child = { task, scope: new CancellationScope(), turn: false };
      this.children.set(task.day, child);
      child.turn = this.nextToCommit() === child;
      void this.follow(child, isPaused);
    }
    const next = this.nextInTurn();
    if (next) {
      next.turn = true;
      signalChild(next, commitTurnSignal);
    }
  }

  signalAll(signal: SignalDefinition): void {
    for (const child of this.children.values()) signalChild(child, signal);
  }

  noteProgress(progress: DayProgress): void {
    const child = this.children.get(progress?.day);
    // Anyone can send this signal from the Web UI, and a fault in workflow code would stop the run for good.
    if (child && isAmount(progress.planned) && isAmount(progress.converted)) child.progress = progress;
  }

  /** Cancels the fenced days and the one in turn, waits for them, and queues them again. */
  async recall(fence: Fence): Promise<void> {
    const recalled = [...this.children.values()].filter(({ task, turn }) => turn || covers(fence, task.day));
    for (const { scope } of recalled) scope.cancel();
    await condition(() => recalled.every(({ task }) => !this.children.has(task.day)));
  }

  progress(): Pick<Progress, 'days' | 'planned' | 'converted'> {
    const reported = [...this.children.values()].flatMap(({ progress }) =>
      progress && !progress.isListing ? progress : [],
    );
    const left = new Set([...this.children.keys(), ...this.queue.waiting.map(({ day }) => day)]);
    const done = Object.keys(this.queue.state.visited).filter((day) => !left.has(day)).length;
    return {
      days: { total: done + left.size, planned: done + reported.length, done },
      planned: reported
        .map(({ planned }) => planned)
        .reduce(addAmount, this.queue.state.planned ?? this.queue.state.converted),
      converted: reported.map(({ converted }) => converted).reduce(addAmount, this.queue.state.converted),
    };
  }

  /** In date order. */
  open(): OpenDay[] {
    const children = [...this.children.values()].sort((a, b) => compareText(a.task.day, b.task.day));
    const first =
      children.find(({ turn }) => turn)?.task.day ??
      [...children.map(({ task }) => task), ...this.queue.waiting].map(({ day }) => day).sort()[0];
    return children.map(({ task: { day }, progress }) => ({ day, progress, ...(day !== first && { after: first }) }));
  }

  /**
   * A day that is earlier than all running days starts even where the window is full, since they wait for its commit.
   */
  private nextToStart(startMore: boolean): DayTask | undefined {
    const task = this.queue.waiting.find(({ day }) => !this.children.has(day));
    if (!task) return undefined;
    const awaited = !this.isIdle() && [...this.children.keys()].every((day) => task.day < day);
    return awaited || (startMore && this.children.size < this.pace.daysAtOnce) ? task : undefined;
  }

  private nextToCommit(): Child | undefined {
    const children = [...this.children.values()].sort((a, b) => compareText(a.task.day, b.task.day));
    const [first] = children;
    const queued = this.queue.waiting[0];
    return !first || children.some(({ turn }) => turn) || (queued && queued.day < first.task.day) ? undefined : first;
  }

  private nextInTurn(): Child | undefined {
    const child = this.nextToCommit();
    return child?.handle && child;
  }

  private async follow(child: Child, isPaused: () => boolean): Promise<void> {
    const { task, scope, turn } = child;
    const { run, pace } = this;
    const daysAhead = [...this.children.keys()].filter((day) => day < task.day).length;
    try {
      const result = await scope.run(async () => {
        const paused = isPaused();
        child.handle = await startChild(dayWorkflow, {
          workflowId: childId(`day-${task.day}-of-${run.runId}`),
          args: [{ ...task, run, pace, turn, paused, daysAhead, quietMs: turn ? 0 : QUIET_MS }],
          memo: { source: run.job.source.url, dest: run.job.dest.url, day: task.day },
          staticSummary: task.list ? `Recover ${task.day}` : `Read objects of ${task.day} again`,
          cancellationType: ChildWorkflowCancellationType.WAIT_CANCELLATION_COMPLETED,
          parentClosePolicy: ParentClosePolicy.REQUEST_CANCEL,
        });
        if (isPaused() !== paused) signalChild(child, isPaused() ? pauseSignal : resumeSignal);
        return child.handle.result();
      });
      this.queue.record(task, result);
    } catch (error) {
      if (isCancellation(error) && scope.consideredCancelled) this.queue.enqueue(task);
      else this.queue.recordFailure(task, error);
    } finally {
      this.children.delete(task.day);
    }
  }
}

const isAmount = (amount: Amount | undefined) => Number.isFinite(amount?.objects) && Number.isFinite(amount?.bytes);

/**
 * One signal at a time: Temporal may deliver two in either order, and a pause that overtook its resume would hold the
 * day for ever. A child that has just ended takes no signal, and needs none.
 */
function signalChild(child: Child, signal: SignalDefinition): void {
  const { handle, lastSignal = Promise.resolve() } = child;
  if (handle) child.lastSignal = lastSignal.then(() => handle.signal(signal)).catch(() => {});
}
