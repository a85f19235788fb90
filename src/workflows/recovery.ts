import {
  CancellationScope,
  condition,
  makeContinueAsNewFunc,
  patched,
  setCurrentDetails,
  setHandler,
  uuid4,
  workflowInfo,
} from '@temporalio/workflow';
import { plural } from '../model/counts.js';
import { asCode } from '../model/printable.js';
import type { RollbackOutcome } from '../model/rollback-request.js';
import { NO_AMOUNT, newRunId, type Progress, type Summary } from '../model/run.js';
import type { RecoveryInput, RecoveryResult } from '../model/workflow-io.js';
import { withoutReading } from '../model/workflow-io.js';
import { Days } from './days.js';
import type { Host } from './decisions/host.js';
import { Rollbacks } from './decisions/rollbacks.js';
import { begin, Run, type RunState } from './decisions/run.js';
import { dayProgressSignal, pauseSignal, progressQuery, resumeSignal, rollbackSignal } from './messages.js';
import { asOwnFailure, historyIsLong, hostAt } from './steps.js';

/** What the workflow hands to itself when it continues as new. */
interface Carried {
  begun?: RunState;
  paused?: boolean;
  dropped?: string[];
  outcomes?: RollbackOutcome[];
  earlier?: Summary;
}

/** One run: a child for each day, in a sliding window, with rollbacks handled between their commits. */
export async function recoveryWorkflow(input: RecoveryInput & Carried): Promise<RecoveryResult> {
  return new Recovery(input).run();
}

class Recovery {
  private readonly pending: unknown[];
  private readonly host: Host;
  private readonly rollbacks: Rollbacks;
  private paused: boolean;
  private phase: Progress['phase'] = 'starting';
  private days: Days | undefined;

  constructor(private readonly input: RecoveryInput & Carried) {
    this.pending = [...(input.rollbacks ?? [])];
    this.host = hostAt(input.pace);
    this.rollbacks = new Rollbacks(this.host, input.outcomes, input.dropped);
    this.paused = input.paused ?? false;
    setHandler(progressQuery, () => this.progress());
    setHandler(rollbackSignal, (payload) => void this.pending.push(payload ?? null), {
      description:
        'Withdraw rows and read them again: {"from": "2024-04-01T10:00:00Z"}, {"run": ID} or {"writtenSince": T}',
    });
    setHandler(pauseSignal, () => this.setPaused(true), { description: 'Start no more work' });
    setHandler(resumeSignal, () => this.setPaused(false), { description: 'Go on after a pause' });
    setHandler(dayProgressSignal, (progress) => this.days?.noteProgress(progress));
  }

  async run(): Promise<RecoveryResult> {
    const { input, host, rollbacks } = this;
    const { runId, kind, job, pace, earlier } = input;
    const { workflowId, taskQueue } = workflowInfo();
    // A cancellation waits for this, so that a run that reached the ledger is also ended there.
    const begun =
      input.begun ??
      (await CancellationScope.nonCancellable(() => begin(host, { runId, kind, job, workflowId, taskQueue })));
    const run = new Run(host, input, begun, rollbacks, {
      isPaused: () => this.paused,
      isRollbackWaiting: () => this.pending.length > 0,
      isHistoryLong: () => historyIsLong() && patched('post-commit-continues-as-new'),
      setPhase: (phase) => {
        this.phase = phase;
      },
    });
    const days = new Days(run.ref, pace, run.queue);
    this.days = days;
    let isDone: boolean;
    try {
      isDone = await run.work(() => this.drive(run, days));
    } catch (error) {
      await CancellationScope.nonCancellable(async () => {
        await days.recall({});
        await run.abort(error);
      });
      throw error;
    }
    const carried = { outcomes: rollbacks.outcomes, rollbacks: this.pending };
    if (!isDone)
      return this.continueAs({ ...input, ...carried, begun, paused: this.paused, dropped: rollbacks.dropped });
    const summary = await CancellationScope.nonCancellable(() => run.finish());
    if (this.pending.length === 0) return { ...summary, rollbacks: rollbacks.outcomes, ...(earlier && { earlier }) };
    const before = kind === 'rollback' ? earlier : summary;
    return this.continueAs({
      runId: newRunId(),
      kind: 'rollback',
      job: withoutReading(run.ref.job),
      pace,
      ...carried,
      earlier: before,
    });
  }

  private continueAs(next: RecoveryInput & Carried): Promise<never> {
    // Named, since a run that a Schedule started would otherwise go on as a new sync and forget what it carries.
    const options = { workflowType: 'recoveryWorkflow', memo: { runId: next.runId, kind: next.kind } };
    return makeContinueAsNewFunc<typeof recoveryWorkflow>(options)(next);
  }

  /** Returns when every day is done, or when history is long and no child is running. */
  private async drive(run: Run, days: Days): Promise<void> {
    const startMore = () => !this.paused && !historyIsLong();
    const isOver = () => days.isDone() || (days.isIdle() && historyIsLong());
    for (;;) {
      if (CancellationScope.current().consideredCancelled) await CancellationScope.current().cancelRequested;
      // A request stays pending until it has an outcome, so that a run that is cut short can tell of it.
      for (; this.pending.length > 0; this.pending.shift()) await this.rollBack(run, days, this.pending[0]);
      if (run.queue.fatal) throw asOwnFailure(run.queue.fatal.error);
      if (isOver()) return;
      this.phase = 'converting';
      days.advance(startMore(), () => this.paused);
      this.show();
      await condition(
        () => this.pending.length > 0 || run.queue.fatal !== undefined || isOver() || days.canAdvance(startMore()),
      );
    }
  }

  private async rollBack(run: Run, days: Days, payload: unknown): Promise<void> {
    const id = Rollbacks.idOf(payload) ?? uuid4();
    if (this.rollbacks.isDone(id)) return;
    this.phase = 'rollingBack';
    this.show();
    await this.rollbacks.apply({ run: run.ref, id, payload }, run.queue, (fence) => days.recall(fence));
  }

  private setPaused(paused: boolean): void {
    this.paused = paused;
    this.days?.signalAll(paused ? pauseSignal : resumeSignal);
    this.show();
  }

  private progress(): Progress {
    const { runId, kind, job } = this.input;
    const { phase, paused, rollbacks } = this;
    const counts = this.days?.progress() ?? {
      days: { total: 0, planned: 0, done: 0 },
      planned: NO_AMOUNT,
      converted: NO_AMOUNT,
    };
    return {
      runId,
      kind,
      window: job.window,
      phase,
      paused,
      ...counts,
      rollbacks: rollbacks.outcomes,
      notices: rollbacks.notices(),
    };
  }

  private show(): void {
    const { days, converted, notices } = this.progress();
    const state = this.paused ? '**Paused.** ' : this.phase === 'rollingBack' ? '**Rolling back.** ' : '';
    const done = `${days.done} of ${plural(days.total, 'day')} committed, ${plural(converted.objects, 'object')} converted.`;
    setCurrentDetails([state + done, ...notices.map(asCode)].join('\n\n'));
  }
}
