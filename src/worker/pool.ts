import { setFlagsFromString } from 'node:v8';
import { MessageChannel } from 'node:worker_threads';
import pLimit, { type LimitFunction } from 'p-limit';
import { Piscina } from 'piscina';
import type { StepCall, StepRunner } from '../activities/index.js';
import type { StepInput, StepName, StepOutput } from '../activities/steps.js';
import type { Stage } from '../ledger/context.js';
import { timeLimitFromEnv } from '../model/duration.js';
import { packageFile } from '../model/package-file.js';
import { fromSentError } from './error-transfer.js';
import type { ThreadReply, ThreadTask, WarmUp } from './thread.js';

/** Temporal's slots bound the work. A thread takes several steps at once, since each spends time waiting on a store. */
const STEPS_PER_THREAD = 64;

const CONVERSION_THREADS_PER_LEDGER_THREAD = 8;

/**
 * Conversions give way to commits, which run one at a time and would otherwise be left over at the end, on one core.
 * Outside Linux, a thread's niceness can be that of its whole process.
 */
const CONVERSION_NICENESS = process.platform === 'linux' ? 5 : 0;

const hangMs = () => timeLimitFromEnv('SALVAGE_HANG_SECONDS', { usual: 900 });

class StepHung extends Error {
  override readonly name = 'StepHung';
}

type Threads = Piscina<ThreadTask | WarmUp, ThreadReply>;

function startThreads(count: number, env: Record<string, string>, niceIncrement = 0): Threads {
  // A thread's heap is small and its buffers are many, which would set off a full collection every few megabytes.
  setFlagsFromString('--initial-old-space-size=64');
  // Each thread started from here on would otherwise grow 32 MB of young generation, and keep dead buffers longer.
  setFlagsFromString('--max-semi-space-size=4');
  // Node 20 optimises each thread's lukewarm code so eagerly that compiling it costs more than it saves.
  if (process.versions.v8.startsWith('11.3.')) setFlagsFromString('--interrupt-budget=800000');
  const threads = new Piscina<ThreadTask | WarmUp, ThreadReply>({
    filename: packageFile('dist/worker/thread-entry.js').href,
    minThreads: count,
    maxThreads: count,
    concurrentTasksPerWorker: STEPS_PER_THREAD,
    env: { ...(process.env as Record<string, string>), ...env },
    atomics: 'disabled',
    recordTiming: false,
    niceIncrement,
  });
  // An idle thread's death fails no step, and must not end the process.
  return threads.on('error', () => {});
}

/** The threads that run every step. One that dies or hangs fails its steps, which Temporal retries, and is replaced. */
export class ThreadPool implements StepRunner {
  private converting: Threads;
  /**
   * Runs every step but conversions and rewrites. Commits are sequential, so they must not queue in a thread that is busy
   * converting. With `--threads 1` there is only one pool, and they do.
   */
  private others: Threads;
  private readonly hangMs = hangMs();
  private hasHung = false;
  /** A rewrite holds a whole file, so there are no more at once than threads. */
  private readonly rewriting: LimitFunction;
  /**
   * After a hang, each conversion that is tried again has a thread of its own, so that it is blamed only for its own.
   */
  private readonly single = new Set<Threads>();

  /** Called with the metrics of each step: what its ledger entries add, and what it measured. */
  record: (metrics: Pick<ThreadReply, 'increments' | 'gauges'>) => void = () => {};

  /** `env` holds variables that only the threads get. */
  constructor(
    readonly threads: number,
    private readonly env: Record<string, string> = {},
  ) {
    this.rewriting = pLimit(threads);
    this.converting = startThreads(threads, env, threads === 1 ? 0 : CONVERSION_NICENESS);
    this.others =
      threads === 1 ? this.converting : startThreads(Math.ceil(threads / CONVERSION_THREADS_PER_LEDGER_THREAD), env);
  }

  /** Resolves once the threads have started and loaded their modules. */
  async warmUp(needs: WarmUp): Promise<void> {
    const each = (threads: Threads) => Array.from({ length: threads.maxThreads }, () => threads.run(needs));
    await Promise.allSettled([...new Set([this.converting, this.others])].flatMap(each));
  }

  run<Name extends StepName>(name: Name, input: StepInput<Name>, call: StepCall): Promise<StepOutput<Name>> {
    const run = () => this.runInThread(name, input, call);
    return name === 'rewriteFiles' ? this.rewriting(run) : run();
  }

  private async runInThread<Name extends StepName>(
    name: Name,
    input: StepInput<Name>,
    call: StepCall,
  ): Promise<StepOutput<Name>> {
    const { attempt, signal, report } = call;
    const { port1: ours, port2: port } = new MessageChannel();
    const stop = () => ours.postMessage('stop');
    const converts = name === 'convertObject' || name === 'rewriteFiles';
    const isAlone = converts && this.hasHung && attempt > 1;
    const threads = isAlone ? startThreads(1, this.env) : converts ? this.converting : this.others;
    if (isAlone) this.single.add(threads);
    let last: Stage = { stage: 'start' };
    let watchdog: NodeJS.Timeout | undefined;
    // The main thread sends the heartbeats, so without this Temporal would never notice a step that stands still.
    const hung = new Promise<never>((_, reject) => {
      watchdog = setTimeout(() => {
        const place = [last.stage, last.object].filter(Boolean).join(' ');
        const message = `It made no progress for ${this.hangMs / 1000} s at "${place}", so its thread was ended.`;
        reject(converts && !isAlone ? new Error(message) : new StepHung(message));
        this.hasHung = true;
        this.replace(threads);
      }, this.hangMs);
    });
    ours.on('message', (stage: Stage) => {
      last = stage;
      watchdog?.refresh();
      report(stage);
    });
    signal.addEventListener('abort', stop);
    try {
      signal.throwIfAborted();
      const running = threads.run({ name, input, attempt, port }, { transferList: [port] as never });
      const reply = await Promise.race([hung, running]);
      this.record(reply);
      if ('error' in reply) throw fromSentError(reply.error);
      return reply.output as StepOutput<Name>;
    } finally {
      clearTimeout(watchdog);
      signal.removeEventListener('abort', stop);
      ours.close();
      if (this.single.delete(threads)) threads.destroy().catch(() => {});
    }
  }

  /** Piscina cannot end one thread that runs several steps, so all of its pool go. Their steps are retried. */
  private replace(threads: Threads): void {
    if (threads !== this.converting && threads !== this.others) return;
    const fresh = startThreads(threads.maxThreads, this.env, threads.options.niceIncrement);
    if (threads === this.converting) this.converting = fresh;
    if (threads === this.others) this.others = fresh;
    threads.destroy().catch(() => {});
  }

  /** Ends the threads wherever they are. Every step is safe to cut short. */
  async close(): Promise<void> {
    await Promise.all([...new Set([this.converting, this.others, ...this.single])].map((threads) => threads.destroy()));
  }
}
