import type { Begun } from '../../activities/index.js';
import type { ModuleOutcome, ModuleTask } from '../../model/module.js';
import type { Progress, RunRef } from '../../model/run.js';
import { allDelivered, type Delivered, deliverInSteps, type SinkOutcome } from '../../model/sink.js';
import type { Host } from './host.js';

/** What the user has asked of a run while it works, and where the run says what it is doing. */
export interface Controls {
  isPaused(): boolean;
  /** A waiting rollback would undo whatever is made now. */
  isRollbackWaiting(): boolean;
  setPhase(phase: Progress['phase']): void;
}

/** About half a minute in all: a watch must not wait long for one sink, and the next run catches up. */
const SINK_RETRY = { initialInterval: 250, maximumInterval: 8000, maximumAttempts: 9 };

/** The steps that follow a run's commits: delivery, modules and upkeep. */
export class PostCommit {
  modules: ModuleOutcome[] = [];
  sinks: SinkOutcome[] = [];
  notices: string[] = [];

  constructor(
    private readonly host: Host,
    private readonly run: RunRef,
    private readonly controls: Controls,
  ) {}

  allSucceeded = () => allDelivered(this.sinks) && this.modules.every(({ error }) => error === undefined);

  /** False where a rollback cut it short, so that there may be days to read again. */
  async deliverAndBuild({ sinks = [], derives }: Pick<Begun, 'sinks' | 'derives'>): Promise<boolean> {
    this.controls.setPhase('delivering');
    if (sinks.length > 0 && !(await this.deliver(sinks))) return false;
    this.controls.setPhase('deriving');
    return !derives || this.buildModules();
  }

  /** The rows are committed by now, so a failure here is a notice and does not fail the run. */
  async upkeep(): Promise<void> {
    const { host, run } = this;
    try {
      this.notices.push(...(await host.steps('Compact and vacuum, if due').upkeep({ run })).notices);
    } catch (error) {
      if (host.isCancellation(error)) throw error;
      this.notices.push(`The upkeep did not finish: ${host.causeOf(error)}`);
    }
  }

  /** Side by side, so that a sink that is down holds up no other. */
  private async deliver(urls: readonly string[]): Promise<boolean> {
    const explain = (error: unknown) => {
      if (this.host.isCancellation(error)) throw error;
      return this.host.causeOf(error);
    };
    const outcomes = await Promise.all(urls.map((url) => deliverInSteps(url, () => this.deliverSome(url), explain)));
    this.sinks = outcomes.map((outcome, index) => {
      const { added = 0, removed = 0 } = this.sinks[index] ?? {};
      return { ...outcome, added: added + outcome.added, removed: removed + outcome.removed };
    });
    return !this.controls.isRollbackWaiting();
  }

  private async buildModules(): Promise<boolean> {
    this.modules = [];
    for (const task of await this.host.steps('Plan the modules').planModules({ run: this.run })) {
      const outcome = await this.build(task);
      if (!outcome) return false;
      this.modules.push(outcome);
    }
    return true;
  }

  private async mayGoOn(): Promise<boolean> {
    const { controls } = this;
    await this.host.until(() => !controls.isPaused() || controls.isRollbackWaiting());
    return !controls.isRollbackWaiting();
  }

  private async deliverSome(url: string): Promise<Delivered> {
    if (!(await this.mayGoOn())) return { added: 0, removed: 0, more: false };
    return this.host.steps(`Deliver to ${url}`, { retry: SINK_RETRY }).deliver({ dest: this.run.job.dest, url });
  }

  private async build(task: ModuleTask): Promise<ModuleOutcome | undefined> {
    const { host, run } = this;
    try {
      while (await this.mayGoOn()) {
        const { more, ...outcome } = await host.steps(`Build ${task.module}`).buildModule({ run, ...task });
        if (!more) return outcome;
      }
      return undefined;
    } catch (error) {
      if (host.isCancellation(error) || host.failedAs(error, 'UsageError')) throw error;
      return { ...task, status: 'FAILED', rows: 0, error: host.causeOf(error) };
    }
  }
}
