import { inspect } from 'node:util';
import { ApplicationFailure, Context } from '@temporalio/activity';
import type { Stage } from '../ledger/context.js';
import { messageOf } from '../model/errors.js';
import { isUnsigned, NOT_THE_OWNERS } from '../model/owner.js';
import { MINUTE } from '../model/time.js';
import { ProgressSignals } from './progress.js';
import type { StepInput, StepName, StepOutput } from './steps.js';

export type { Begun } from '../runs/begin-run.js';

export type Activities = { [Name in StepName]: (input: StepInput<Name>) => Promise<StepOutput<Name>> };

export interface StepCall {
  attempt: number;
  signal: AbortSignal;
  report(stage: Stage): void;
}

/** Runs steps away from the main thread, so that heartbeats never wait for them. */
export interface StepRunner {
  run<Name extends StepName>(name: Name, input: StepInput<Name>, call: StepCall): Promise<StepOutput<Name>>;
}

export interface ActivityDependencies {
  runner: StepRunner;
  /** Hears of each fault that Temporal will retry. */
  log(line: string): void;
}

const HEARTBEAT_MS = 1000;
/** The steps whose progress and trouble a run shows in its details. */
const SHOWN_STEPS: StepName[] = [
  'beginRun',
  'listObjects',
  'convertObject',
  'commitDay',
  'rewriteFiles',
  'deliver',
  'buildModule',
];
/** None gets better by being tried again: they need a person or a new plan, or have had all their time. */
const FINAL_ERRORS = ['UsageError', 'StalePlan', 'SourceDown'];
/** A denial or a hang is tried a few times, in case it was chance, and not for minutes or hours. */
const LAST_DOUBTFUL_ATTEMPT = 3;

/** What JavaScript itself throws at faulty code. */
const BUGS = ['TypeError', 'RangeError', 'ReferenceError', 'SyntaxError'];

/** The causes stay out of history, since a library's error can hold a secret or quote an event. */
function failureOf(error: unknown, attempt: number): ApplicationFailure {
  const {
    name: type = 'Error',
    code,
    fault,
    stack,
  } = Object(error) as Partial<Error & { code: string; fault: string }>;
  const isDoubtful = fault === 'denied' || type === 'StepHung';
  const details = type === 'UsageError' && code ? [code] : undefined;
  const failure = ApplicationFailure.create({
    type,
    message: messageOf(error),
    nonRetryable: FINAL_ERRORS.includes(type) || (isDoubtful && attempt >= LAST_DOUBTFUL_ATTEMPT),
    details,
  });
  return BUGS.includes(type) ? Object.assign(failure, { stack }) : failure;
}

/** Where a bug happened. With SALVAGE_DEBUG, the whole of any error and of its causes. */
function traceOf(error: unknown): string[] {
  if (process.env.SALVAGE_DEBUG) return inspect(error).split('\n');
  const { name = '', stack = '' } = Object(error) as Partial<Error>;
  return BUGS.includes(name) ? stack.split('\n').filter((line) => /^ +at /.test(line)) : [];
}

export function createActivities({ runner, log }: ActivityDependencies): Activities {
  // Many steps meet one outage, and each waits many times.
  let warned = { text: '', at: 0 };
  const warn = (text: string) => {
    if (text === warned.text && Date.now() - warned.at < MINUTE) return;
    warned = { text, at: Date.now() };
    log(text);
  };
  const activity =
    <Name extends StepName>(name: Name) =>
    async (input: StepInput<Name>): Promise<StepOutput<Name>> => {
      if (!input || isUnsigned(input)) throw ApplicationFailure.nonRetryable(NOT_THE_OWNERS, 'UsageError');
      const context = Context.current();
      const { attempt } = context.info;
      let stage: Stage = { stage: 'start' };
      const signals = SHOWN_STEPS.includes(name) ? new ProgressSignals(context) : undefined;
      const timer = setInterval(() => {
        context.heartbeat(stage);
        signals?.tick();
      }, HEARTBEAT_MS);
      try {
        const report = (latest: Stage) => {
          stage = latest;
          signals?.note(latest);
          if (latest.warning) warn(latest.warning);
        };
        return await runner.run(name, input, { attempt, signal: context.cancellationSignal, report });
      } catch (error) {
        if (context.cancellationSignal.aborted) return await context.cancelled;
        const failure = failureOf(error, attempt);
        if (!failure.nonRetryable) {
          for (const line of [`${name} failed on attempt ${attempt}: ${failure.message}`, ...traceOf(error)]) log(line);
          await signals?.fail(failure.message);
        }
        throw failure;
      } finally {
        clearInterval(timer);
      }
    };
  return {
    beginRun: activity('beginRun'),
    listObjects: activity('listObjects'),
    convertObject: activity('convertObject'),
    commitDay: activity('commitDay'),
    rewriteFiles: activity('rewriteFiles'),
    finishRun: activity('finishRun'),
    checkRollback: activity('checkRollback'),
    fenceDays: activity('fenceDays'),
    withdrawObjects: activity('withdrawObjects'),
    upkeep: activity('upkeep'),
    planModules: activity('planModules'),
    buildModule: activity('buildModule'),
    deliver: activity('deliver'),
    sendEvents: activity('sendEvents'),
    endReplay: activity('endReplay'),
    openHeal: activity('openHeal'),
    findMissing: activity('findMissing'),
    checkApproval: activity('checkApproval'),
    confirmHeal: activity('confirmHeal'),
    endHeal: activity('endHeal'),
  };
}
