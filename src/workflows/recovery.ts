import {
  ApplicationFailure,
  CancellationScope,
  condition,
  makeContinueAsNewFunc,
  patched,
  setCurrentDetails,
  setHandler,
  upsertMemo,
  uuid4,
  workflowInfo,
} from '@temporalio/workflow';
import { NO_COUNTS } from '../model/counts.js';
import { asCode } from '../model/printable.js';
import type { RollbackOutcome } from '../model/rollback-request.js';
import { NO_AMOUNT, newRunId, type Progress, type Summary } from '../model/run.js';
import { detailsOf, memoOf } from '../model/run-labels.js';
import type { RecoveryInput, RecoveryResult } from '../model/workflow-io.js';
import { RUN_INCOMPLETE, withoutReading } from '../model/workflow-io.js';
import { Days } from './days.js';
import type { Host } from './decisions/host.js';
import { Rollbacks } from './decisions/rollbacks.js';
import { begin, Run, type RunState } from './decisions/run.js';
import { progressLines, resultText, whyIncomplete } from './details.js';
import {
  dayProgressSignal,
  pauseSignal,
  progressQuery,
  resumeSignal,
  rollbackSignal,
  stepProgressSignal,
} from './messages.js';
import { howToResume, markAsSending } from './owner-only.js';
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
  /** As the run has settled it. */
  private job: RecoveryInput['job'];
  /** Why a step of the present phase is tried again. */
  private trouble: string | undefined;
  /** Set at the end. */
  private result: string | undefined;

  constructor(private readonly input: RecoveryInput & Carried) {
    this.pending = [...(input.rollbacks ?? [])];
    this.host = hostAt(input.pace);
    this.rollbacks = new Rollbacks(this.host, input.outcomes, input.dropped, input.previewed ?? false);
    this.job = input.begun?.job ?? input.job;
    this.paused = input.paused ?? false;
    if (input.begun?.hasStreams) markAsSending();
    setHandler(progressQuery, () => this.progress());
    setHandler(rollbackSignal, (payload) => void this.pending.push(payload ?? null), {
      description:
        'Withdraw rows and read them again: {"from": "2024-04-01T10:00:00Z"}, {"run": ID} or {"writtenSince": T}',
    });
    setHandler(pauseSignal, () => this.setPaused(true), { description: 'Start no more work' });
    setHandler(resumeSignal, () => this.setPaused(false), { description: 'Go on after a pause' });
    setHandler(dayProgressSignal, (progress) => this.days?.noteProgress(progress));
    setHandler(stepProgressSignal, (step) => {
      this.trouble = typeof step?.trouble === 'string' ? step.trouble : undefined;
    });
    this.keepShowing().catch(() => {});
  }

  async run(): Promise<RecoveryResult> {
    const { input, host, rollbacks } = this;
    const { runId, kind, job, pace, earlier } = input;
    const { workflowId, taskQueue } = workflowInfo();
    if (kind === 'rollback' && !input.begun && (await this.settlesAlone())) return this.end(this.emptySummary());
    // A cancellation waits for this, so that a run that reached the ledger is also ended there.
    const begun =
      input.begun ??
      (await CancellationScope.nonCancellable(() => begin(host, { runId, kind, job, workflowId, taskQueue })));
    this.job = begun.job ?? job;
    if (begun.hasStreams) markAsSending();
    const run = new Run(host, input, begun, rollbacks, {
      isPaused: () => this.paused,
      isRollbackWaiting: () => this.pending.length > 0,
      isHistoryLong: () => historyIsLong() && patched('post-commit-continues-as-new'),
      setPhase: (phase) => this.setPhase(phase),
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
    if (this.pending.length === 0) return this.end(summary);
    const before = kind === 'rollback' ? earlier : summary;
    return this.continueAs({
      runId: newRunId(),
      kind: 'rollback',
      job: withoutReading(run.ref.job),
      pace,
      failIfIncomplete: input.failIfIncomplete,
      ...carried,
      earlier: before,
    });
  }

  /** Answers the dry runs and the refusals. True where that is all there was, so that the ledger need record no run. */
  private async settlesAlone(): Promise<boolean> {
    const { pending, input, rollbacks } = this;
    if (pending.length === 0 || input.previewed || !patched('rollback-checked-before-its-run')) return false;
    for (; pending.length > 0; pending.shift()) {
      const [payload] = pending;
      const id = Rollbacks.idOf(payload) ?? uuid4();
      if (!(await rollbacks.settlesAlone({ dest: input.job.dest, id, payload }))) return false;
    }
    return true;
  }

  private emptySummary(): Summary {
    return {
      ...{ runId: this.input.runId, runKind: 'rollback', status: 'completed', window: { from: null, to: null } },
      ...{ objects: { listed: 0, read: 0, alreadyDone: 0, failed: 0 }, bytes: 0, ...NO_COUNTS, outsideWindow: 0 },
      ...{ days: [], failures: [], notices: [...this.rollbacks.notices(), 'Nothing changed, so no run was recorded.'] },
    };
  }

  private end(summary: Summary): RecoveryResult {
    const { kind, earlier, failIfIncomplete } = this.input;
    const { outcomes } = this.rollbacks;
    const result = { ...summary, rollbacks: outcomes, ...(earlier && { earlier }) };
    this.result = resultText(summary);
    setCurrentDetails(this.details());
    // The details of an ended workflow need a worker, and its memo does not.
    if (patched('result-in-memo'))
      upsertMemo({ ...memoOf(kind, this.job), result: this.result, notices: summary.notices.slice(0, 10) });
    if (!failIfIncomplete) return result;
    const incomplete = [earlier, summary].find((run) => run && run.status !== 'completed');
    const isRefused =
      kind === 'rollback' && !earlier && outcomes.length > 0 && outcomes.every(({ status }) => status === 'refused');
    const why = incomplete ? whyIncomplete(incomplete, this.job.dest) : isRefused && this.rollbacks.notices().join(' ');
    if (why) throw ApplicationFailure.nonRetryable(why, RUN_INCOMPLETE, result);
    return result;
  }

  private continueAs(next: RecoveryInput & Carried): Promise<never> {
    // Named, since a run that a Schedule started would otherwise go on as a new sync and forget what it carries.
    const { runId, kind } = next;
    const options = { workflowType: 'recoveryWorkflow', memo: { runId, kind, ...memoOf(kind, this.job) } };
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
      this.setPhase('converting');
      days.advance(startMore(), () => this.paused);
      await condition(
        () => this.pending.length > 0 || run.queue.fatal !== undefined || isOver() || days.canAdvance(startMore()),
      );
    }
  }

  private async rollBack(run: Run, days: Days, payload: unknown): Promise<void> {
    const id = Rollbacks.idOf(payload) ?? uuid4();
    if (this.rollbacks.isDone(id)) return;
    this.setPhase('rollingBack');
    await this.rollbacks.apply({ run: run.ref, id, payload }, run.queue, (fence) => days.recall(fence));
  }

  private setPhase(phase: Progress['phase']): void {
    if (phase !== this.phase) this.trouble = undefined;
    this.phase = phase;
  }

  private setPaused(paused: boolean): void {
    this.paused = paused;
    this.days?.signalAll(paused ? pauseSignal : resumeSignal);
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

  private details(): string {
    const progress = this.progress();
    const state = this.result
      ? [this.result]
      : progressLines(progress, this.days?.open() ?? [], this.trouble, howToResume(this.input.pace));
    return [
      ...state,
      ...progress.notices.map(asCode),
      detailsOf(progress.kind, this.job),
      `Run ${progress.runId}`,
    ].join('\n\n');
  }

  /** Setting the details is no command, so it costs no history. */
  private keepShowing(): Promise<void> {
    return CancellationScope.nonCancellable(async () => {
      for (;;) {
        const shown = this.details();
        setCurrentDetails(shown);
        await condition(() => this.details() !== shown);
      }
    });
  }
}
