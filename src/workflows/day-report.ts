import { condition, getExternalWorkflowHandle, type SignalDefinition, sleep, workflowInfo } from '@temporalio/workflow';
import { addAmount, NO_AMOUNT } from '../model/run.js';
import type { StepProgress } from '../model/workflow-io.js';
import type { DayState } from './decisions/day-plan.js';
import { type DayProgress, dayProgressSignal } from './messages.js';

/** A change is reported after this long, or after this share of the day's age. That bounds the parent's history. */
const DELAY = { leastMs: 1500, mostMs: 120_000, share: 0.05 };

/** The signal fails only where the recovery has ended, and then this day is being cancelled. */
export function signalRecovery<Payload>(signal: SignalDefinition<[Payload]>, payload: Payload): void {
  const { parent } = workflowInfo();
  if (!parent) return;
  getExternalWorkflowHandle(parent.workflowId)
    .signal(signal, payload)
    .catch(() => {});
}

/** Tells the recovery how far one day is. */
export class DayReport {
  /** Undefined while the day is being listed. */
  state: DayState | undefined;
  /** Every pack has ended. */
  isConverted = false;
  /** What the steps under way have said, by their activities' ids. */
  private readonly steps = new Map<string, StepProgress>();
  /** A signal can arrive after its step's result. */
  private readonly ended = new Set<string>();
  private told = '';

  private readonly began = Date.now();

  constructor(
    private readonly day: string,
    private readonly quietMs = 0,
  ) {}

  quietFor = () => Math.max(0, this.began + this.quietMs - Date.now());

  /** Anyone can send the signal from the Web UI, and a fault in workflow code would stop the run for good. */
  noteStep(step: StepProgress | undefined): void {
    if (typeof step?.activityId !== 'string' || !Number.isFinite(step.objects + step.bytes)) return;
    if (!this.ended.has(step.activityId)) this.steps.set(step.activityId, step);
  }

  /** Keeps what the conversions under way have said. Any other step has ended, or will speak again. */
  keepSteps(activityIds: readonly string[]): void {
    for (const id of this.steps.keys()) if (!activityIds.includes(id)) this.steps.delete(id);
  }

  endStep(activityId: string): void {
    this.steps.delete(activityId);
    this.ended.add(activityId);
  }

  progress(): DayProgress {
    const { day, state } = this;
    const steps = [...this.steps.values()];
    const trouble = steps.find(({ trouble }) => typeof trouble === 'string')?.trouble;
    if (!state) return { day, planned: NO_AMOUNT, converted: NO_AMOUNT, isListing: true, trouble };
    const converted = steps.reduce(addAmount, state.converted);
    return { day, planned: state.plan.toRead, converted, isConverted: this.isConverted, trouble };
  }

  send(): void {
    const progress = this.progress();
    this.told = JSON.stringify(progress);
    signalRecovery(dayProgressSignal, progress);
  }

  /** Reports each change, a while after it. A day that ends sooner says nothing. */
  async keepTelling(): Promise<void> {
    const hasChanged = () => JSON.stringify(this.progress()) !== this.told;
    for (;;) {
      await condition(hasChanged);
      const delay = Math.max(DELAY.leastMs, this.quietFor(), DELAY.share * (Date.now() - this.began));
      await sleep(Math.round(Math.min(DELAY.mostMs, delay)));
      if (hasChanged()) this.send();
    }
  }
}
