import type { MessagePort } from 'node:worker_threads';
import { STEPS, type StepName } from '../activities/steps.js';
import { formatNamed } from '../formats/registry.js';
import type { Context, Stage } from '../ledger/context.js';
import { type Gauge, type Increment, incrementsOf } from '../ledger/counters.js';
import { onAppend } from '../ledger/ledger.js';
import { loadStoreOf, openStore } from '../stores/open.js';
import type { SentError } from './error-transfer.js';
import { toSentError } from './error-transfer.js';

export interface ThreadTask {
  name: StepName;
  input: unknown;
  attempt: number;
  /**
   * Carries a report to the main thread whenever the step has moved. Any message from the main thread asks the step to
   * stop.
   */
  port: MessagePort;
}

export type ThreadReply = ({ output: unknown } | { error: SentError }) & {
  increments: Increment[];
  gauges: Gauge[];
};

/**
 * Metric increments not yet sent. They go with the next reply, even that of a failed step: the step may have committed
 * before it failed, and its retry will not commit again.
 */
const uncounted: Increment[] = [];
onAppend((entry, before) => uncounted.push(...incrementsOf(entry, before)));

const REPORT_EVERY_MS = 250;

/** What the first steps are likely to need. */
export interface WarmUp {
  format: string;
  urls: string[];
}

/** A fault is left for the step that meets it. */
async function warmUp({ format, urls }: WarmUp): Promise<ThreadReply> {
  await Promise.allSettled([formatNamed(format), ...urls.map(loadStoreOf)]);
  return { output: undefined, increments: [], gauges: [] };
}

export default (task: ThreadTask | WarmUp): Promise<ThreadReply> => ('port' in task ? runStep(task) : warmUp(task));

async function runStep({ name, input, attempt, port }: ThreadTask): Promise<ThreadReply> {
  const stopping = new AbortController();
  port.on('message', () => stopping.abort());
  let stage: Stage = { stage: 'start' };
  let hasMoved = false;
  const report = (latest: Stage) => {
    [stage, hasMoved] = [latest, true];
  };
  // Every long loop checks the signal, so a check is a sign of life too.
  stopping.signal.throwIfAborted = () => {
    hasMoved = true;
    AbortSignal.prototype.throwIfAborted.call(stopping.signal);
  };
  const reporter = setInterval(() => {
    if (hasMoved) port.postMessage(stage);
    hasMoved = false;
  }, REPORT_EVERY_MS);
  const gauges: Gauge[] = [];
  const setGauges = (some: Gauge[]) => void gauges.push(...some);
  const context: Context = { open: openStore, signal: stopping.signal, attempt, report, setGauges };
  try {
    return { output: await STEPS[name](context, input as never), increments: uncounted.splice(0), gauges };
  } catch (error) {
    return { error: toSentError(error), increments: uncounted.splice(0), gauges };
  } finally {
    clearInterval(reporter);
    port.close();
  }
}
