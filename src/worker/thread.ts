import type { MessagePort } from 'node:worker_threads';
import { STEPS, type StepName } from '../activities/steps.js';
import type { Context, Stage } from '../ledger/context.js';
import { type Increment, incrementsOf } from '../ledger/counters.js';
import { onAppend } from '../ledger/ledger.js';
import { openStore } from '../stores/open.js';
import type { SentError } from './error-transfer.js';
import { toSentError } from './error-transfer.js';

export interface ThreadTask {
  name: StepName;
  input: unknown;
  attempt: number;
  /** Stages go out through it, and any message that comes in asks the step to stop. */
  port: MessagePort;
}

export type ThreadReply = ({ output: unknown } | { error: SentError }) & {
  increments: Increment[];
};

/** They leave with the next reply, even a failed step's: it may have committed first, and its retry will not. */
const uncounted: Increment[] = [];
onAppend((entry, before) => uncounted.push(...incrementsOf(entry, before)));

const REPORT_EVERY_MS = 250;

export default async function runStep({ name, input, attempt, port }: ThreadTask): Promise<ThreadReply> {
  const stopping = new AbortController();
  port.on('message', () => stopping.abort());
  let unsent: Stage | undefined;
  const report = (stage: Stage) => {
    unsent = stage;
  };
  const reporter = setInterval(() => {
    if (unsent) port.postMessage(unsent);
    unsent = undefined;
  }, REPORT_EVERY_MS);
  const context: Context = { open: openStore, signal: stopping.signal, attempt, report };
  try {
    return { output: await STEPS[name](context, input as never), increments: uncounted.splice(0) };
  } catch (error) {
    return { error: toSentError(error), increments: uncounted.splice(0) };
  } finally {
    clearInterval(reporter);
    port.close();
  }
}
