import {
  CancellationScope,
  condition,
  continueAsNew,
  patched,
  setCurrentDetails,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import { plural } from '../model/counts.js';
import type { DayTask } from '../model/plan.js';
import { asCode } from '../model/printable.js';
import type { RunRef } from '../model/run.js';
import { convertQueueOf, type Pace } from '../model/workflow-io.js';
import { DayReport, signalRecovery } from './day-report.js';
import type { DayResult, DayState } from './decisions/day-plan.js';
import { type DayPlan, workOnDay } from './decisions/day-plan.js';
import { commitTurnSignal, pauseSignal, resumeSignal, rollbackSignal, stepProgressSignal } from './messages.js';
import { historyIsLong, hostAt, steps } from './steps.js';

/** A day reports at once when it has moved by this share, but no more often than this. */
const REPORT_EVERY_MS = 1500;
const REPORT_SHARE = 0.02;

/**
 * Temporal starts the activities of one workflow task in any order. But a pack needs the tail of the one before it, and
 * a commit needs all before it. So only this many are scheduled at once.
 */
const FIRST_WINDOW = 16;
/** Temporal's keys run from 1, which goes first, to this. A server without priorities ignores them. */
const LAST_PRIORITY = 5;

interface Gates {
  /** Days convert side by side, and commit in date order. */
  turn: boolean;
  paused: boolean;
}

export interface DayInput extends DayTask, Gates {
  run: RunRef;
  pace: Pace;
  /** How many open days were before it when it started. Earlier days convert first, since they commit first. */
  daysAhead?: number;
  /** It reports nothing for so long after its start. Absent in the histories of the first release. */
  quietMs?: number;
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

  const report = new DayReport(input.day, input.quietMs);
  setHandler(stepProgressSignal, (step) => report.noteStep(step));
  if (input.quietMs !== undefined || patched('day-reports-each-change')) report.keepTelling().catch(() => {});

  const drive = (plan: DayPlan) => new PlanDriver(input, plan, gates, report).drive();
  const plan = await workOnDay(hostAt(input.pace), input.run, input, drive, input.course);
  return plan.isCommitted()
    ? plan.result()
    : continueAsNew<typeof dayWorkflow>({ ...input, ...gates, course: plan.state });
}

/** Keeps a window of conversions running, with one commit beside them, until the plan is done or history is long. */
class PlanDriver {
  private readonly state: DayState;
  private readonly converting = new Set<number>();
  private readonly startsSlowly: boolean;
  private ended = 0;
  private committing = false;
  private failure: { error: unknown } | undefined;
  private reported = { at: Date.now(), packs: 0 };

  constructor(
    private readonly input: DayInput,
    private readonly plan: DayPlan,
    private readonly gates: Gates,
    private readonly toRecovery: DayReport,
  ) {
    this.state = plan.state;
    this.startsSlowly =
      Math.min(plan.state.plan.packs, input.pace.packsAtOnce) > FIRST_WINDOW && patched('packs-start-in-order');
    toRecovery.state = plan.state;
    this.refresh();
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
    return !this.isHeld() && this.state.started < this.state.plan.packs && this.converting.size < this.window();
  }

  /** It widens by one for each pack that ends. */
  private window(): number {
    const { packsAtOnce } = this.input.pace;
    return this.startsSlowly ? Math.min(packsAtOnce, FIRST_WINDOW + this.ended) : packsAtOnce;
  }

  private mayCommit(): boolean {
    return !this.isHeld() && this.gates.turn && !this.committing && this.plan.isCommitDue(this.firstUnended());
  }

  private async convert(index: number): Promise<void> {
    const { plan, state } = this;
    const label = state.plan.labels[index] ?? `Pack ${index + 1} of ${state.plan.packs}`;
    const options = {
      taskQueue: convertQueueOf(workflowInfo().taskQueue),
      activityId: this.activityIdOf(index),
      priority: { priorityKey: this.gates.turn ? 1 : Math.min(LAST_PRIORITY, 1 + (this.input.daysAhead ?? 1)) },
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
      this.ended++;
      this.toRecovery.endStep(options.activityId);
      this.toRecovery.isConverted = this.firstUnended() === state.plan.packs;
    }
    const stride = state.started - this.converting.size - this.reported.packs;
    const isDue = Date.now() - this.reported.at >= REPORT_EVERY_MS && stride >= REPORT_SHARE * state.plan.packs;
    if (isDue && this.toRecovery.quietFor() === 0) this.report();
  }

  private async commit(): Promise<void> {
    this.committing = true;
    try {
      await this.plan.commit(this.firstUnended());
    } catch (error) {
      this.failure ??= { error };
    } finally {
      this.committing = false;
      this.refresh();
    }
  }

  private activityIdOf = (pack: number) => `convert-${this.plan.ref.planId}-${pack + 1}`;

  /** After a listing or a commit, whatever that step said is out of date. */
  private refresh(): void {
    this.toRecovery.keepSteps([...this.converting].map(this.activityIdOf));
    this.toRecovery.isConverted = this.firstUnended() === this.state.plan.packs;
  }

  private report(): void {
    this.reported = { at: Date.now(), packs: this.state.started - this.converting.size };
    this.toRecovery.send();
  }

  private details(): string {
    const { plan, committed } = this.state;
    const { converted, trouble } = this.toRecovery.progress();
    const state = this.gates.paused ? 'Paused. ' : '';
    const counts = `Converted ${converted.objects} of ${plural(plan.toRead.objects, 'object')}; committed ${committed} of ${plural(plan.packs, 'pack')}.`;
    return `${state}${counts}${trouble === undefined ? '' : ` Retrying: ${asCode(trouble)}`}`;
  }
}
