// A workflow cannot see heartbeats or retries. So a step that is slow or in trouble says so in a signal.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '@temporalio/activity';
import type { Stage } from '../ledger/context.js';
import { STEP_PROGRESS, type StepProgress } from '../model/workflow-io.js';

/** Each signal lengthens a history, so a step that moves sends few, and one that stands still sends one. */
const MOVING_EVERY_MS = 15_000;
const SIGNAL_TIMEOUT_MS = 1000;
const MOST_CHARACTERS = 400;

export class ProgressSignals {
  private done: Pick<StepProgress, 'objects' | 'bytes'> = { objects: 0, bytes: 0 };
  private trouble: string | undefined;
  private last = { seen: '', told: JSON.stringify(this.done), toldAt: Date.now() };

  constructor(private readonly context: Context) {}

  note({ objectsDone, bytesDone = 0, warning, retrying }: Stage): void {
    // Between two tries of one object, a conversion reports that it reads. Its trouble is over only with that object.
    const isSameObject = objectsDone === this.done.objects;
    if (objectsDone !== undefined && !isSameObject) this.done = { objects: objectsDone, bytes: bytesDone };
    this.trouble = warning ?? retrying ?? (isSameObject ? this.trouble : undefined);
  }

  /** Call it at a steady pace. */
  tick(): void {
    const now = JSON.stringify({ ...this.done, trouble: this.trouble });
    const { seen, told, toldAt } = this.last;
    this.last.seen = now;
    if (now === told || (now !== seen && Date.now() - toldAt < MOVING_EVERY_MS)) return;
    Object.assign(this.last, { told: now, toldAt: Date.now() });
    void this.send(this.done, this.trouble);
  }

  /** The step is about to fail, and Temporal will try it again from its start. */
  async fail(message: string): Promise<void> {
    const { attempt } = this.context.info;
    if (Number.isInteger(Math.log2(attempt))) await this.send({ objects: 0, bytes: 0 }, message);
  }

  /** It is only for show, so it may be lost. */
  private async send(done: typeof this.done, trouble: string | undefined): Promise<void> {
    const { workflowExecution, activityId } = this.context.info;
    if (!workflowExecution) return;
    const progress: StepProgress = { activityId, ...done, trouble: trouble?.slice(0, MOST_CHARACTERS) };
    const signal = async () =>
      this.context.client.workflow
        .getHandle(workflowExecution.workflowId, workflowExecution.runId)
        .signal(STEP_PROGRESS, progress);
    await Promise.race([signal().catch(() => {}), sleep(SIGNAL_TIMEOUT_MS, undefined, { ref: false })]);
  }
}
