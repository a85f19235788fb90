import {
  ApplicationFailure,
  CancellationScope,
  type ChildWorkflowHandle,
  condition,
  continueAsNew,
  defineQuery,
  defineSignal,
  isCancellation,
  setCurrentDetails,
  setHandler,
  sleep,
  startChild,
  upsertMemo,
  type Workflow,
  workflowInfo,
} from '@temporalio/workflow';
import { plural } from '../model/counts.js';
import {
  type Finding,
  type HealInput,
  type HealProgress,
  type HealRef,
  type HealResult,
  healExitCode,
  healText,
} from '../model/heal.js';
import type { HealSpec } from '../model/heal-spec.js';
import { asCode } from '../model/printable.js';
import type { ReplayRef } from '../model/replay.js';
import { EXIT, newRunId, type Summary } from '../model/run.js';
import { healLabels, startLabelsOf } from '../model/run-labels.js';
import { type RecoveryResult, RUN_INCOMPLETE } from '../model/workflow-io.js';
import { healDetails } from './heal-details.js';
import { pauseSignal, resumeSignal } from './messages.js';
import { markAsSending } from './owner-only.js';
import { recoveryWorkflow } from './recovery.js';
import { replayWorkflow } from './replay.js';
import { applicationFailureIn, asOwnFailure, causeOf, historyIsLong, steps } from './steps.js';

const healProgressQuery = defineQuery<HealProgress>('progress');
const approveSignal = defineSignal('approve');
/** From the command, where it is repeated with other settings. */
const settingsSignal = defineSignal<[HealSpec]>('settings');

/** Between two looks for an approval in the destination, and between two questions to the consumer. */
const LOOK_AGAIN_MS = { first: 1000, longest: 15_000 };
const longer = (ms: number) => Math.min(LOOK_AGAIN_MS.longest, Math.round(1.5 * ms));

/** The whole incident: recover, ask the consumer, send it what it lacks, ask again, and record the result. */
export async function healWorkflow(input: HealInput): Promise<HealResult> {
  markAsSending();
  return new Heal(input).run();
}

class Heal {
  private readonly progress: HealProgress;
  /** A signal has come that the destination does not know of yet. */
  private isApproved: boolean;
  private child: ChildWorkflowHandle<Workflow> | undefined;
  private heal: HealRef | undefined;

  constructor(private input: HealInput) {
    this.progress = { kind: 'heal', phase: 'recovering', paused: input.carried?.isPaused ?? false };
    this.isApproved = input.carried?.isApproved ?? false;
    setHandler(healProgressQuery, () => this.progress);
    const approve = () => {
      this.isApproved = true;
    };
    setHandler(approveSignal, approve, { description: 'Send the events that it waits with' });
    setHandler(settingsSignal, (spec) => {
      if (spec?.key === input.spec.key) this.input = { ...input, spec };
    });
    setHandler(pauseSignal, () => this.setPaused(true), { description: 'Start no more work' });
    setHandler(resumeSignal, () => this.setPaused(false), { description: 'Go on after a pause' });
  }

  async run(): Promise<HealResult> {
    const { source, dest, org, window, sync } = this.input.job;
    let result: HealResult | undefined;
    try {
      const recovery = await this.recover();
      const opening = {
        job: { source, dest, org, window, sync },
        spec: this.input.spec,
        runId: newRunId(),
        recovery: recovery.runId,
      };
      const heal = await this.steps('Begin the heal, or join it').openHeal(opening);
      this.heal = heal;
      const finding = await this.find(heal);
      if (finding) {
        const status = finding.replay ? await this.send(finding.replay) : 'completed';
        if (finding.replay && status === 'completed') await this.confirm(heal);
        this.show({ phase: 'reporting' });
        result = { ...(await this.steps('Record the result').endHeal({ heal, status })), recovery };
      }
    } catch (error) {
      const { heal } = this;
      if (isCancellation(error)) {
        // A heal that waits for an approval is open also while its workflow syncs again.
        const open = heal ?? this.input.carried?.heal;
        if (open)
          await CancellationScope.nonCancellable(() =>
            this.steps('Record the result').endHeal({ heal: open, status: 'cancelled' }),
          );
        throw error;
      }
      // Nobody watches a guard's turn, so the destination and the gauges must tell of its failure.
      if (!heal || !this.input.spec.guard) throw asOwnFailure(error);
      result = await this.steps('Record the failure').endHeal({ heal, status: 'stopped', failure: causeOf(error) });
    }
    if (result) return this.end(result);
    return continueAsNew<typeof healWorkflow>({
      ...this.input,
      carried: { isPaused: this.progress.paused, isApproved: this.isApproved, heal: this.heal },
    });
  }

  /** An incomplete run does not end the heal: what it has recovered can be sent, and the coverage tells of the rest. */
  private async recover(): Promise<Summary> {
    const { job, pace, spec } = this.input;
    const [runId, kind] = [newRunId(), spec.guard ? ('sync' as const) : ('recover' as const)];
    await this.enter('recovering');
    const child = await startChild(recoveryWorkflow, {
      workflowId: `${kind}-for-${workflowInfo().workflowId}`,
      args: [{ runId, kind, job, pace, failIfIncomplete: true }],
      ...startLabelsOf(kind, job, runId),
    });
    const { earlier, rollbacks: _, ...summary } = await this.follow<RecoveryResult>(child);
    return earlier ?? summary;
  }

  /** Undefined where it has waited for an approval so long that it must continue as new. */
  private async find(heal: HealRef): Promise<Extract<Finding, { state: 'ready' }> | undefined> {
    const deadline = Date.now() + (this.input.spec.guard?.everyMs ?? Infinity);
    if (this.isApproved) await this.checkApproval(heal);
    for (;;) {
      await this.enter('comparing');
      const { spec } = this.input;
      const finding = await this.asking('Ask the consumer, and compare').findMissing({ heal, spec });
      this.show({ missing: finding.missing });
      if (finding.state === 'ready') return finding;
      // An approval is for a number that someone has seen, so a signal from before there was one does not count.
      this.isApproved &&= this.input.carried !== undefined;
      this.show({ phase: 'waiting', waiting: finding.why });
      for (let ms = LOOK_AGAIN_MS.first, isWaiting = true; isWaiting; ms = longer(ms)) {
        if (Date.now() >= deadline || historyIsLong()) return undefined;
        await condition(() => this.isApproved || this.input.spec !== spec, ms);
        isWaiting = (await this.checkApproval(heal)) && this.input.spec === spec;
      }
    }
  }

  private async checkApproval(heal: HealRef): Promise<boolean> {
    const by = this.isApproved ? 'a signal in Temporal' : undefined;
    this.isApproved = false;
    return (await this.steps('Look for an approval').checkApproval({ heal, by })).isWaiting;
  }

  private async send(replay: ReplayRef): Promise<Awaited<ReturnType<typeof replayWorkflow>>['status']> {
    const { pace, spec } = this.input;
    const { url } = spec.sending.target;
    await this.enter('sending');
    const child = await startChild(replayWorkflow, {
      workflowId: `replay-for-${workflowInfo().workflowId}`,
      args: [{ replay, pace, failIfIncomplete: true }],
      memo: { runId: replay.runId, kind: 'replay', dest: replay.dest.url, target: url },
      staticSummary: `Replay ${plural(this.progress.missing ?? 0, 'event')} to ${asCode(url)}`,
      staticDetails: `From ${asCode(replay.dest.url)}`,
    });
    return (await this.follow<Awaited<ReturnType<typeof replayWorkflow>>>(child)).status;
  }

  /** A consumer may list an event some time after it has accepted it. So it is asked for as long as it gains. */
  private async confirm(heal: HealRef): Promise<void> {
    await this.enter('confirming');
    let best = { awaited: Infinity, at: 0 };
    for (let ms = LOOK_AGAIN_MS.first; ; ms = longer(ms)) {
      const { awaited } = await this.asking('Ask the consumer again').confirmHeal(heal);
      if (awaited < best.awaited) best = { awaited, at: Date.now() };
      const left = best.at + this.input.spec.confirmMs - Date.now();
      if (awaited === 0 || left <= 0 || historyIsLong()) return;
      await sleep(Math.min(ms, left));
    }
  }

  /** The child's result, also where it failed as incomplete. */
  private async follow<Result>(child: ChildWorkflowHandle<Workflow>): Promise<Result> {
    this.child = child;
    this.show({ child: child.workflowId });
    if (this.progress.paused) this.setPaused(true);
    try {
      return (await child.result()) as Result;
    } catch (error) {
      const { type, details } = applicationFailureIn(error) ?? {};
      if (type !== RUN_INCOMPLETE || !details?.[0]) throw error;
      return details[0] as Result;
    } finally {
      this.child = undefined;
      this.show({ child: undefined });
    }
  }

  private end(result: HealResult): HealResult {
    const { job, spec, failIfIncomplete } = this.input;
    const text = healText(result);
    setCurrentDetails(healDetails(this.input, this.progress, result));
    // The details of an ended workflow need a worker, and its memo does not.
    upsertMemo({
      ...healLabels(job, spec).memo,
      runId: result.runId,
      result: text,
      notices: result.notices.slice(0, 10),
    });
    if (!failIfIncomplete || healExitCode(result) !== EXIT.failed) return result;
    throw ApplicationFailure.nonRetryable(
      [`Heal ${result.runId} is ${text}`, ...result.notices].join(' '),
      RUN_INCOMPLETE,
      result,
    );
  }

  private async enter(phase: HealProgress['phase']): Promise<void> {
    this.show({ phase, waiting: undefined });
    await condition(() => !this.progress.paused);
  }

  private setPaused(paused: boolean): void {
    this.show({ paused });
    // The child may have just ended.
    this.child?.signal(paused ? pauseSignal : resumeSignal).catch(() => {});
  }

  private show(change: Partial<HealProgress>): void {
    setCurrentDetails(healDetails(this.input, Object.assign(this.progress, change, { runId: this.heal?.runId })));
  }

  private steps = (summary: string) => steps(this.input.pace, summary);

  /** A guard soon gives up on a consumer that is down, since its next turn tries again and must not wait to sync. */
  private asking = (summary: string) =>
    steps(this.input.pace, summary, this.input.spec.guard && { retry: { initialInterval: 1000, maximumAttempts: 3 } });
}
