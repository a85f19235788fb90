import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { NativeConnection } from '@temporalio/worker';
import type { Checklist } from '../../audit/doctor/checklist.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { convertQueueOf } from '../../model/workflow-io.js';
import { throughProxy } from '../../network/proxy.js';
import { asTarget, type ClusterSettings, clusterSettings } from '../../worker/connection.js';
import { dataConverterOf } from '../../worker/data-converter.js';
import { findCached, findProgram } from '../../worker/embedded/conda.js';
import { temporalProgram } from '../../worker/embedded/program.js';
import type { Settings } from '../config/flags.js';
import { DEFAULT_TASK_QUEUE } from './session.js';

const TIMEOUT_MS = 8000;
const QUEUE_TYPES = { workflow: 1, activity: 2 };

export async function diagnoseTemporal(list: Checklist, settings: Settings): Promise<void> {
  let cluster: ClusterSettings | undefined;
  await list.run('temporal settings', [], async () => {
    cluster = await clusterSettings(settings);
    if (cluster) await dataConverterOf(settings);
    return cluster ? `The cluster at ${cluster.address}.` : 'The embedded server.';
  });
  if (cluster) await checkCluster(list, cluster, settings.taskQueue ?? DEFAULT_TASK_QUEUE);
  else await list.run('temporal program', ['temporal settings'], checkProgram);
}

const failWith = (problem: string, fix: string) => (cause: unknown) => {
  throw new UsageError(`${problem} (${messageOf(cause).trim()}). ${fix}`, { cause });
};

async function checkProgram(): Promise<string> {
  const fix = 'Put `temporal` on PATH, set SALVAGE_TEMPORAL_BIN, or name a cluster with --address.';
  // Without that variable `temporalProgram` would install the CLI, which doctor must not do.
  const path = process.env.SALVAGE_TEMPORAL_BIN
    ? await temporalProgram(() => {})
    : (findProgram('temporal') ?? findCached('temporal'));
  if (!path) throw new UsageError(`The Temporal CLI is not installed; the first run will try to download it. ${fix}`);
  const { stdout } = await promisify(execFile)(path, ['--version'], { timeout: TIMEOUT_MS }).catch(
    failWith(`${path} does not run`, fix),
  );
  return `${path}: ${stdout.trim()}`;
}

async function checkCluster(list: Checklist, cluster: ClusterSettings, queue: string): Promise<void> {
  const { address, namespace } = cluster;
  const { connect } = await import('../../worker/worker.js');
  let connection: NativeConnection | undefined;
  const ask = <T>(request: (service: NativeConnection['workflowService']) => Promise<T>) => {
    const open = connection as NativeConnection;
    return open.withDeadline(Date.now() + TIMEOUT_MS, () => request(open.workflowService));
  };
  await list.run('temporal cluster', [], async () => {
    connection = await Promise.race([connect(cluster), sleep(TIMEOUT_MS, undefined, { ref: false })]);
    const way = throughProxy(asTarget(address));
    if (connection) return `Reached${way}.`;
    throw new UsageError(`Cannot reach ${address}${way} in ${TIMEOUT_MS / 1000} s. Check --address and the TLS flags.`);
  });
  await list.run('temporal namespace', ['temporal cluster'], async () => {
    await ask((service) => service.describeNamespace({ namespace })).catch(
      failWith(
        `Cannot use the namespace ${namespace}`,
        'Check --namespace, or run "temporal operator namespace create".',
      ),
    );
    return namespace;
  });
  await list.run('temporal worker', ['temporal namespace'], async () => {
    for (const [name, taskQueueType] of [
      [queue, QUEUE_TYPES.workflow],
      [convertQueueOf(queue), QUEUE_TYPES.activity],
    ] as const) {
      const { pollers } = await ask((service) =>
        service.describeTaskQueue({ namespace, taskQueue: { name }, taskQueueType }),
      );
      if (pollers.length > 0) continue;
      throw new UsageError(`No worker polls ${name}. Start "salvage worker" for this cluster and task queue.`);
    }
    return `${queue} and ${convertQueueOf(queue)} were polled lately.`;
  });
  await connection?.close();
}
