import { inspect } from 'node:util';
import { ApplicationFailure, Context } from '@temporalio/activity';
import type { Stage } from '../ledger/context.js';
import { messageOf } from '../model/errors.js';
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
/** Neither gets better by being tried again: one needs a person, and the other a new plan. */
const FINAL_ERRORS = ['UsageError', 'StalePlan'];

/** What JavaScript itself throws at faulty code. */
const BUGS = ['TypeError', 'RangeError', 'ReferenceError', 'SyntaxError'];

/** The causes stay out of history, since a library's error can hold a secret or quote an event. */
function failureOf(error: unknown): ApplicationFailure {
  const { name: type = 'Error', code, stack } = Object(error) as Partial<Error & { code: string }>;
  const details = type === 'UsageError' && code ? [code] : undefined;
  const failure = ApplicationFailure.create({
    type,
    message: messageOf(error),
    nonRetryable: FINAL_ERRORS.includes(type),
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
  const activity =
    <Name extends StepName>(name: Name) =>
    async (input: StepInput<Name>): Promise<StepOutput<Name>> => {
      const context = Context.current();
      const { attempt } = context.info;
      let stage: Stage = { stage: 'start' };
      const timer = setInterval(() => context.heartbeat(stage), HEARTBEAT_MS);
      try {
        const report = (latest: Stage) => {
          stage = latest;
        };
        return await runner.run(name, input, { attempt, signal: context.cancellationSignal, report });
      } catch (error) {
        if (context.cancellationSignal.aborted) return await context.cancelled;
        const failure = failureOf(error);
        if (!failure.nonRetryable) {
          for (const line of [`${name} failed on attempt ${attempt}: ${failure.message}`, ...traceOf(error)]) log(line);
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
    finishRun: activity('finishRun'),
    fenceDays: activity('fenceDays'),
    withdrawObjects: activity('withdrawObjects'),
    upkeep: activity('upkeep'),
    planModules: activity('planModules'),
    buildModule: activity('buildModule'),
    deliver: activity('deliver'),
    sendEvents: activity('sendEvents'),
    endReplay: activity('endReplay'),
  };
}
