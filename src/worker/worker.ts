import { fileURLToPath } from 'node:url';
import type { DataConverter } from '@temporalio/common';
import type { MetricsExporterConfig, NativeConnection, RuntimeOptions } from '@temporalio/worker';
import { createActivities } from '../activities/index.js';
import { messageOf, UsageError } from '../model/errors.js';
import { packageFile } from '../model/package-file.js';
import { convertQueueOf } from '../model/workflow-io.js';
import { throughProxy } from '../network/proxy.js';
import { asTarget, type ClusterSettings } from './connection.js';
import { metricsExporter, record } from './metrics.js';
import type { ThreadPool } from './pool.js';
import { workerSdk } from './sdk.js';

const { DefaultLogger, Runtime, Worker } = workerSdk;

export const WORKFLOW_BUNDLE = fileURLToPath(packageFile('dist/workflow-bundle.js'));

/** While one conversion waits for its store, the thread works on the other. */
const CONVERSIONS_PER_THREAD = 2;
const LEDGER_SLOTS = 8;

let runtimeInstalled = false;

/** The SDK's own log is for SALVAGE_DEBUG=1. Signals are left to the caller. */
function installRuntime(metrics?: MetricsExporterConfig): void {
  if (runtimeInstalled) return;
  runtimeInstalled = true;
  const debug = Boolean(process.env.SALVAGE_DEBUG);
  const options: RuntimeOptions = {
    logger: debug ? new DefaultLogger('INFO') : new DefaultLogger('ERROR', () => {}),
    telemetryOptions: { logging: { filter: debug ? 'temporalio_sdk_core=INFO' : 'off', console: {} }, metrics },
    shutdownSignals: [],
  };
  try {
    Runtime.install(options);
  } catch (error) {
    // A program that uses Salvage as a library may have installed its own runtime, which is then used.
    if (!(error instanceof workerSdk.IllegalStateError)) throw error;
  }
}

/** The SDK's core gives a Rust value as text, with a backtrace where RUST_BACKTRACE is set. */
function reasonIn(error: unknown): string {
  const text = messageOf(error)
    .replace(/\s*Stack backtrace:.*/s, '')
    .replace(/\s+/g, ' ');
  return (
    /message: "([^"]+)"/.exec(text)?.[1] ??
    text.replace(/^tonic::.*?Error\(Transport, (?:ConnectError\()?(.*?)\){0,2}$/, '$1').slice(0, 300)
  );
}

/** A process has one runtime, so only its first connection can name an address for metrics. */
export async function connect(
  { namespace: _, ...server }: ClusterSettings,
  metricsAddress?: string,
): Promise<NativeConnection> {
  installRuntime(metricsAddress && !runtimeInstalled ? await metricsExporter(metricsAddress) : undefined);
  try {
    return await workerSdk.NativeConnection.connect(server);
  } catch (cause) {
    const [way, more] = server.proxy
      ? [throughProxy(asTarget(server.address)), " Check the proxy's login, or add the host to NO_PROXY."]
      : ['', ''];
    throw new UsageError(
      `Cannot reach Temporal at ${server.address}${way}: ${reasonIn(cause)}. Check --address and the TLS flags.${more}`,
      { cause, code: 'temporalUnreachable' },
    );
  }
}

export interface WorkerSettings {
  connection: NativeConnection;
  namespace: string;
  taskQueue: string;
  pool: ThreadPool;
  log(line: string): void;
  /** Every client and worker of the task queue needs the same. */
  dataConverter?: DataConverter;
  /** The longest time between two heartbeats of a step, and so before it hears that it is cancelled. Default 2,000. */
  heartbeatMs?: number;
}

export interface RunningWorker {
  /** Rejects if the worker dies, and resolves once it has stopped. */
  ended: Promise<void>;
  /** Steps under way are cut short, and Temporal gives them to the next worker. */
  stop(): Promise<void>;
}

/** A payload or failure converter runs inside the workflows, so they are bundled again with it. */
async function workflowsFor({ payloadConverterPath, failureConverterPath }: DataConverter = {}) {
  if (!payloadConverterPath && !failureConverterPath) return { codePath: WORKFLOW_BUNDLE };
  const own = (name: string) => fileURLToPath(packageFile(`dist/workflows/${name}.js`));
  return workerSdk.bundleWorkflowCode({
    workflowsPath: own('index'),
    payloadConverterPath: payloadConverterPath ?? own('payloads'),
    failureConverterPath,
    logger: Runtime.instance().logger,
  });
}

export async function startWorker({
  connection,
  namespace,
  taskQueue,
  pool,
  log,
  dataConverter,
  heartbeatMs = 2000,
}: WorkerSettings): Promise<RunningWorker> {
  pool.record = record;
  const { convertObject, ...ledgerActivities } = createActivities({ runner: pool, log });
  const common = {
    connection,
    namespace,
    dataConverter,
    maxHeartbeatThrottleInterval: heartbeatMs,
    shutdownGraceTime: 0,
  };
  const workers = await Promise.all([
    Worker.create({
      ...common,
      taskQueue,
      workflowBundle: await workflowsFor(dataConverter),
      activities: ledgerActivities,
      maxConcurrentActivityTaskExecutions: LEDGER_SLOTS,
      maxConcurrentActivityTaskPolls: 2,
      maxCachedWorkflows: 100,
      // After this long, a workflow task on a dead worker's sticky queue goes to another worker.
      stickyQueueScheduleToStartTimeout: 2000,
    }),
    Worker.create({
      ...common,
      taskQueue: convertQueueOf(taskQueue),
      activities: { convertObject },
      maxConcurrentActivityTaskExecutions: CONVERSIONS_PER_THREAD * pool.threads,
      maxConcurrentActivityTaskPolls: 2,
    }),
  ]);
  const runs = workers.map((worker) => worker.run());
  const ended = Promise.all(runs).then(() => {});
  ended.catch(() => {});
  return {
    ended,
    async stop() {
      for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
      await Promise.allSettled(runs);
    },
  };
}
