// A workflow cannot see heartbeats or retries. So a step that is slow or in trouble says so in a signal.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '@temporalio/activity';
import type { Stage } from '../ledger/context.js';
import { STEP_PROGRESS, type StepProgress } from '../model/workflow-io.js';

/** A step that moves says so this often at most, and one that comes to stand still says so sooner. */
const MOVING_EVERY_MS = 15_000;
/** Each signal lengthens a history. So the pause after one grows by this factor, and an hour's step sends about 20. */
const PAUSE = { firstMs: 1000, growth: 1.5 };
const SIGNAL_TIMEOUT_MS = 1000;
const MOST_CHARACTERS = 400;

export class ProgressSignals {
  private done: Pick<StepProgress, 'objects' | 'bytes'> = { objects: 0, bytes: 0 };
  private trouble: string | undefined;
  private last = { seen: '', told: JSON.stringify(this.done), toldAt: Date.now() };
  private pauseMs = PAUSE.firstMs;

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
    if (now === told || Date.now() - toldAt < Math.max(this.pauseMs, now === seen ? 0 : MOVING_EVERY_MS)) return;
    this.pauseMs *= PAUSE.growth;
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
