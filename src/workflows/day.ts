import {
  CancellationScope,
  condition,
  continueAsNew,
  getExternalWorkflowHandle,
  type SignalDefinition,
  setCurrentDetails,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import { plural } from '../model/counts.js';
import type { DayTask } from '../model/plan.js';
import type { RunRef } from '../model/run.js';
import { convertQueueOf, type Pace } from '../model/workflow-io.js';
import type { DayResult, DayState } from './decisions/day-plan.js';
import { type DayPlan, workOnDay } from './decisions/day-plan.js';
import { commitTurnSignal, dayProgressSignal, pauseSignal, resumeSignal, rollbackSignal } from './messages.js';
import { historyIsLong, hostAt, steps } from './steps.js';

/** A day reports its progress at most this often and in steps of this share, which bounds its parent's history. */
const REPORT_EVERY_MS = 1500;
const REPORT_SHARE = 0.02;

interface Gates {
  /** Days convert side by side, and commit in date order. */
  turn: boolean;
  paused: boolean;
}

export interface DayInput extends DayTask, Gates {
  run: RunRef;
  pace: Pace;
  /** Set where the day continues as new. */
  course?: DayState;
}

/** Lists, converts and commits one day, and plans it again whenever its plan stops holding. */
export async function dayWorkflow(input: DayInput): Promise<DayResult> {
  const gates: Gates = { turn: input.turn, paused: input.paused };
  setHandler(commitTurnSignal, () => void Object.assign(gates, { turn: true }));
  setHandler(pauseSignal, () => void Object.assign(gates, { paused: true }));
  setHandler(resumeSignal, () => void Object.assign(gates, { paused: false }));
  setHandler(rollbackSignal, (payload) => signalRecovery(rollbackSignal, payload ?? null), {
    description: 'Passed on to the recovery',
  });

  const drive = (plan: DayPlan) => new PlanDriver(input, plan, gates).drive();
  const plan = await workOnDay(hostAt(input.pace), input.run, input, drive, input.course);
  return plan.isCommitted()
    ? plan.result()
    : continueAsNew<typeof dayWorkflow>({ ...input, ...gates, course: plan.state });
}

/** The signal fails only where the recovery has ended, and then this day is being cancelled. */
function signalRecovery<Payload>(signal: SignalDefinition<[Payload]>, payload: Payload): void {
  const { parent } = workflowInfo();
  if (!parent) return;
  getExternalWorkflowHandle(parent.workflowId)
    .signal(signal, payload)
    .catch(() => {});
}

/** Keeps a window of conversions running, with one commit beside them, until the plan is done or history is long. */
class PlanDriver {
  private readonly state: DayState;
  private readonly converting = new Set<number>();
  private committing = false;
  private failure: { error: unknown } | undefined;
  private reported = { at: Date.now(), packs: 0 };

  constructor(
    private readonly input: DayInput,
    private readonly plan: DayPlan,
    private readonly gates: Gates,
  ) {
    this.state = plan.state;
  }

  async drive(): Promise<void> {
    const scope = new CancellationScope();
    try {
      await scope.run(async () => {
        if (this.plan.packsPerCommit < this.state.plan.packs) this.report();
        while (!this.failure && !this.isOver()) {
          const shown = this.details();
          setCurrentDetails(shown);
          while (this.mayConvert()) void this.convert(this.state.started++);
          if (this.mayCommit()) void this.commit();
          await condition(() => this.hasNextStep() || this.details() !== shown);
        }
      });
      if (this.failure) throw this.failure.error;
    } finally {
      if (!this.isIdle()) scope.cancel();
      await CancellationScope.nonCancellable(() => condition(() => this.isIdle()));
    }
  }

  private isIdle = () => this.converting.size === 0 && !this.committing;
  private isOver = () => this.isIdle() && (this.plan.isCommitted() || historyIsLong());
  private hasNextStep = () => this.failure !== undefined || this.isOver() || this.mayConvert() || this.mayCommit();
  private isHeld = () => this.gates.paused || historyIsLong();
  /** Every pack before this one has ended. */
  private firstUnended = () => Math.min(this.state.started, ...this.converting);

  private mayConvert(): boolean {
    return (
      !this.isHeld() && this.state.started < this.state.plan.packs && this.converting.size < this.input.pace.packsAtOnce
    );
  }

  private mayCommit(): boolean {
    return !this.isHeld() && this.gates.turn && !this.committing && this.plan.isCommitDue(this.firstUnended());
  }

  private async convert(index: number): Promise<void> {
    const { plan, state } = this;
    const label = state.plan.labels[index] ?? `Pack ${index + 1} of ${state.plan.packs}`;
    const options = {
      taskQueue: convertQueueOf(workflowInfo().taskQueue),
      activityId: `convert-${plan.ref.planId}-${index + 1}`,
    };
    this.converting.add(index);
    try {
      plan.noteConverted(await steps(this.input.pace, label, options).convertObject({ plan: plan.ref, index }));
    } catch (error) {
      if (!plan.giveUp(index, error)) {
        this.failure ??= { error };
        return;
      }
    } finally {
      this.converting.delete(index);
    }
    const stride = state.started - this.converting.size - this.reported.packs;
    if (Date.now() - this.reported.at >= REPORT_EVERY_MS && stride >= REPORT_SHARE * state.plan.packs) this.report();
  }

  private async commit(): Promise<void> {
    this.committing = true;
    try {
      await this.plan.commit(this.firstUnended());
    } catch (error) {
      this.failure ??= { error };
    } finally {
      this.committing = false;
    }
  }

  private report(): void {
    const { plan, converted, started } = this.state;
    this.reported = { at: Date.now(), packs: started - this.converting.size };
    signalRecovery(dayProgressSignal, { day: this.input.day, planned: plan.toRead, converted });
  }

  private details(): string {
    const { plan, converted, committed } = this.state;
    const state = this.gates.paused ? 'Paused. ' : '';
    return `${state}Converted ${converted.objects} of ${plural(plan.toRead.objects, 'object')}; committed ${committed} of ${plural(plan.packs, 'pack')}.`;
  }
}
