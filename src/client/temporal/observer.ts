import type { Stage } from '../../ledger/context.js';
import type { HealProgress } from '../../model/heal.js';
import type { ReplayProgress } from '../../model/replay.js';
import type { Progress } from '../../model/run.js';

/** A caller's callbacks and abort signal. A progress is undefined while no worker answers. */
export interface Observer {
  log(line: string): void;
  started?(run: { runId: string; workflowId: string; attached: boolean; uiUrl?: string }): void;
  progress?(progress: Progress | undefined): void;
  replayProgress?(progress: ReplayProgress | undefined): void;
  healProgress?(progress: HealProgress): void;
  /** Called with the progress of work that is done in this process, without Temporal. */
  stage?(stage: Stage): void;
  /** Stops the wait and this process's worker. A run stays open, and the same call goes on with it. */
  signal?: AbortSignal;
  /**
   * Returns the abort signal for a wait that begins now, in place of `signal`. `advice` is the message to show if the
   * wait is stopped.
   */
  stopSignal?(advice: string): AbortSignal;
}

export const whileWaiting = (observer: Observer, advice: string): Observer => ({
  ...observer,
  signal: observer.stopSignal?.(advice) ?? observer.signal,
});

export const STOPPED_RUN =
  'Stopped here. The run stays open, and any other worker goes on with it. Run the same command to go on, or "salvage cancel" to end it.';

/** The Web UI's page of a workflow, on the embedded server. */
export const workflowLink = (uiUrl: string, workflowId: string) =>
  `${uiUrl}/namespaces/default/workflows/${workflowId}`;
