import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import { isNamed, messageOf, UsageError } from '../../model/errors.js';
import { retry } from '../../model/retry.js';
import { CLOUD_PACE, CLUSTER_PACE, EMBEDDED_PACE, type Pace } from '../../model/workflow-io.js';
import { hasUrlSas, URL_SAS_NOTICE } from '../../stores/azure/sas.js';
import { clusterSettings, isTemporalCloud } from '../../worker/connection.js';
import { dataConverterOf } from '../../worker/data-converter.js';
import { acquireServer, liveTags } from '../../worker/embedded/index.js';
import { signingCodec, ticketing } from '../../worker/embedded/signatures.js';
import { trustedPayloads } from '../../worker/embedded/unsigned.js';
import type { ThreadPool } from '../../worker/pool.js';
import type { WarmUp } from '../../worker/thread.js';
import type { Settings } from '../config/flags.js';

/** With more threads, commits to the single ledger limit one machine's speed, and each thread costs memory. */
const MOST_DEFAULT_THREADS = 8;
/** Loading the SDK blocks this thread, so the server's process is given time to be spawned first. */
const HEAD_START_MS = 40;
/** The embedded server can die just after its start, as when another took its Web UI's port. Its lease restarts it. */
const RESTART_MS = 30_000;
/** How often a step's heartbeat is sent and a run's progress is asked for. Temporal Cloud bills both. */
const TEMPO = {
  embedded: { pace: { ...EMBEDDED_PACE, ownerOnly: true }, queryMs: 1000 },
  cluster: { pace: CLUSTER_PACE, queryMs: 1000 },
  cloud: { pace: CLOUD_PACE, queryMs: 15_000, heartbeatMs: 30_000 },
} as const;
export const DEFAULT_TASK_QUEUE = 'salvage';

/** A connection to Temporal: to a cluster, or to the embedded server with a worker in this process. */
export interface Session {
  client: Client;
  embedded: boolean;
  address: string;
  uiUrl?: string;
  taskQueue: string;
  pace: Pace;
  /** Between two questions for a workflow's progress. */
  queryMs: number;
  /** Rejects if this process's worker dies. */
  broken: Promise<never>;
}

export interface SessionOptions {
  /**
   * The task queue on the embedded server. Each job has its own, so that its steps run in the process that was given
   * its credentials.
   */
  queue: string;
  /** `embedded` leaves a cluster's work to its own workers. */
  work: 'never' | 'embedded' | 'always';
  log(line: string): void;
  /** Variables for this process's worker, beside those of the process. */
  env?: Record<string, string>;
  /** Its threads load this while the server and the SDK start. */
  warmUp?: WarmUp;
  /** Called before this process's worker takes its first task. */
  beforeWork?(client: Client): Promise<void>;
}

export const isUndecodable = (error: unknown) => isNamed(error, 'ValueError');

export const threadsOf = ({ threads }: Settings) => threads ?? Math.min(availableParallelism(), MOST_DEFAULT_THREADS);

/** Whether a living process on the embedded server works on the queue. */
export const isWorkedOn = async (queue: string) => (await liveTags()).includes(queue);

export async function withSession<T>(
  settings: Settings,
  options: SessionOptions,
  use: (session: Session) => Promise<T>,
): Promise<T> {
  const { queue, work, log } = options;
  const cluster = await clusterSettings(settings);
  const works = work === 'always' || (work === 'embedded' && !cluster);
  const tempo: Pick<Session, 'pace' | 'queryMs'> & { heartbeatMs?: number } =
    TEMPO[cluster ? (isTemporalCloud(cluster) ? 'cloud' : 'cluster') : 'embedded'];
  let dataConverter = cluster && (await dataConverterOf(settings));
  if (cluster && hasUrlSas()) log(URL_SAS_NOTICE);
  const cleanUps: (() => Promise<unknown>)[] = [];
  try {
    // The server and the threads start first, and get ready while the SDK loads.
    const starting = cluster ? undefined : acquireServer({ tag: works ? queue : undefined, log });
    starting?.catch(() => {});
    cleanUps.push(async () => (await starting?.catch(() => {}))?.release());
    let pool: ThreadPool | undefined;
    if (works) pool = new (await import('../../worker/pool.js')).ThreadPool(threadsOf(settings), options.env);
    cleanUps.push(async () => pool?.close());
    const warming = options.warmUp && pool?.warmUp(options.warmUp);
    await Promise.race([starting, sleep(HEAD_START_MS)]);
    const { connect, startWorker } = await import('../../worker/worker.js');
    const { Client } = (await import('../../worker/sdk.js')).clientSdk;
    const server = await starting;

    const target = cluster ?? { address: server?.address ?? '', namespace: 'default', tls: false };
    const { namespace } = target;
    const connection = await retry(() => connect(target, works ? settings.metricsAddress : undefined), {
      forMs: RESTART_MS,
      isRetryable: (error) => !cluster && error instanceof UsageError && error.code === 'temporalUnreachable',
    });
    cleanUps.push(() => connection.close());
    const taskQueue = cluster ? (settings.taskQueue ?? DEFAULT_TASK_QUEUE) : queue;
    if (server) {
      const trusted = await trustedPayloads(server.folder, new Client({ connection }), log);
      dataConverter = { payloadCodecs: [signingCodec(server.signingKey, taskQueue, trusted)] };
    }
    const client = new Client({
      connection,
      namespace,
      dataConverter,
      interceptors: { workflow: server ? [ticketing] : [] },
    });
    if (cluster) await warming;
    if (pool) await options.beforeWork?.(client);
    const worker =
      pool &&
      (await startWorker({
        connection,
        namespace,
        taskQueue,
        pool,
        log,
        dataConverter,
        heartbeatMs: tempo.heartbeatMs,
      }));
    cleanUps.push(async () => worker?.stop());
    const broken = new Promise<never>((_, reject) => worker?.ended.catch(reject));
    broken.catch(() => {});
    return await use({
      client,
      embedded: !cluster,
      address: target.address,
      uiUrl: server?.uiUrl,
      taskQueue,
      pace: tempo.pace,
      queryMs: tempo.queryMs,
      broken,
    });
  } catch (cause) {
    if (!cluster || !isUndecodable(cause)) throw cause;
    throw new UsageError(
      `Cannot read what the cluster holds (${messageOf(cause)}). Give the workers' --data-converter. "salvage status" shows how the run stands.`,
      { cause },
    );
  } finally {
    for (const cleanUp of cleanUps.reverse()) await awaitWithTimeout(cleanUp());
  }
}

const CLEAN_UP_TIMEOUT_MS = 2000;

/** A worker whose server is gone never finishes stopping, and nothing is lost by not waiting for it. */
async function awaitWithTimeout(cleaning: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise((done) => {
    timer = setTimeout(done, CLEAN_UP_TIMEOUT_MS);
  });
  await Promise.race([cleaning.catch(() => {}), timeout]);
  clearTimeout(timer);
}
