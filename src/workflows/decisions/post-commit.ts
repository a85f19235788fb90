import type { Begun } from '../../activities/index.js';
import { compareText } from '../../model/collections.js';
import type { ModuleOutcome, ModuleTask } from '../../model/module.js';
import type { Progress, RunRef } from '../../model/run.js';
import { addCounts, allDelivered, type Delivered, deliverInSteps, type SinkOutcome } from '../../model/sink.js';
import type { Host } from './host.js';

/** What the user has asked of a run while it works, and where the run says what it is doing. */
export interface Controls {
  isPaused(): boolean;
  /** A waiting rollback would undo whatever is made now. */
  isRollbackWaiting(): boolean;
  setPhase(phase: Progress['phase']): void;
  /** The workflow must continue as new before it starts another step. */
  isHistoryLong(): boolean;
}

/** How far the steps have come. It is carried across continue-as-new. */
export interface PostCommitState {
  sinks: SinkOutcome[];
  /** The sinks whose delivery has ended since the last commit. */
  delivered: string[];
  /** The builds that have ended since the last commit. */
  modules: ModuleOutcome[];
}

/** About half a minute in all: a watch must not wait long for one sink, and the next run catches up. */
const SINK_RETRY = { initialInterval: 250, maximumInterval: 8000, maximumAttempts: 9 };

/** The steps that follow a run's commits: delivery, modules and upkeep. */
export class PostCommit {
  notices: string[] = [];

  constructor(
    private readonly host: Host,
    private readonly run: RunRef,
    private readonly controls: Controls,
    private readonly state: PostCommitState,
  ) {}

  get sinks(): SinkOutcome[] {
    return this.state.sinks;
  }

  get modules(): ModuleOutcome[] {
    return this.state.modules;
  }

  allSucceeded = () => allDelivered(this.sinks) && this.modules.every(({ error }) => error === undefined);

  /** The table is about to change, so every sink and module must be looked at again. */
  startOver(): void {
    Object.assign(this.state, { delivered: [], modules: [] });
  }

  /** False where it was cut short: by a rollback, so that there may be days to read again, or by a long history. */
  async deliverAndBuild({
    sinks = [],
    moduleSinks,
    derives,
  }: Pick<Begun, 'sinks' | 'moduleSinks' | 'derives'>): Promise<boolean> {
    this.controls.setPhase('delivering');
    if (sinks.length > 0 && !(await this.deliver(sinks))) return false;
    this.controls.setPhase('deriving');
    if (derives && !(await this.buildModules())) return false;
    // A run that began before there were such sinks has no `moduleSinks`, so its history replays.
    if (!moduleSinks) return true;
    this.controls.setPhase('delivering');
    return this.deliver(moduleSinks);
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
    const { state } = this;
    const deliverTo = async (url: string): Promise<SinkOutcome> => {
      const earlier = state.sinks.find((sink) => sink.url === url);
      if (earlier && state.delivered.includes(url)) return earlier;
      let isCutShort = false;
      const step = async (): Promise<Delivered> => {
        isCutShort = !(await this.mayGoOn());
        if (isCutShort) return { added: 0, removed: 0, more: false };
        return this.host.steps(`Deliver to ${url}`, { retry: SINK_RETRY }).deliver({ dest: this.run.job.dest, url });
      };
      const outcome = await deliverInSteps(url, step, explain);
      if (!isCutShort) state.delivered.push(url);
      if (earlier) addCounts(outcome, earlier);
      return outcome;
    };
    const outcomes = await Promise.all(urls.map(deliverTo));
    state.sinks = [...state.sinks.filter(({ url }) => !urls.includes(url)), ...outcomes].sort((a, b) =>
      compareText(a.url, b.url),
    );
    return !this.controls.isRollbackWaiting() && urls.every((url) => state.delivered.includes(url));
  }

  private async buildModules(): Promise<boolean> {
    const built = new Set(this.modules.map(({ module, org }) => `${module}/${org}`));
    for (const task of await this.host.steps('Plan the modules').planModules({ run: this.run })) {
      if (built.has(`${task.module}/${task.org}`)) continue;
      const outcome = await this.build(task);
      if (!outcome) return false;
      this.modules.push(outcome);
    }
    return true;
  }

  private async mayGoOn(): Promise<boolean> {
    const { controls } = this;
    await this.host.until(() => !controls.isPaused() || controls.isRollbackWaiting());
    return !controls.isRollbackWaiting() && !controls.isHistoryLong();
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
