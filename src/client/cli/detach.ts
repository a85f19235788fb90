import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { ledgerOf } from '../../ledger/ledger.js';
import { runIn } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import { packageFile } from '../../model/package-file.js';
import { EXIT, newRunId } from '../../model/run.js';
import { withoutSas } from '../../stores/azure/sas.js';
import { openStore } from '../../stores/open.js';
import { clusterSettings } from '../../worker/connection.js';
import { privateFolder } from '../../worker/embedded/private-home.js';
import { startOnCluster } from '../app/recover.js';
import type { Settings } from '../config/flags.js';
import { note } from './output.js';
import { STARTED_AT_ENV } from './started-at.js';

const BACKGROUND = 'SALVAGE_IN_BACKGROUND';
const RECORDED_POLL_MS = 100;

export interface DetachedRun {
  runId: string;
  pid?: number;
  log?: string;
  status: 'running';
}

/**
 * Undefined without `--detach`. Also undefined in the background process, which has the same flags and must do the run
 * itself.
 */
export function detacher(settings: Settings): ((job: Job) => Promise<DetachedRun>) | undefined {
  if (!settings.detach || process.env[BACKGROUND]) return undefined;
  return async (job) => {
    if (!(await clusterSettings(settings))) return runInBackground(job);
    return { ...(await startOnCluster(job, settings, { log: note })), status: 'running' };
  };
}

/** In the background, tells the command that started this process which run it has. */
export function tellParent(runId: string): void {
  if (process.env[BACKGROUND] && process.connected) process.send?.(runId, () => {});
}

/** The embedded server has no separate workers, so the same command is started again in a background process. */
async function runInBackground(job: Job): Promise<DetachedRun> {
  const log = join(privateFolder('logs'), `${newRunId()}.log`);
  const file = openSync(log, 'a', 0o600);
  const child = spawn(
    process.execPath,
    [fileURLToPath(packageFile('dist/client/main.js')), ...process.argv.slice(2).map(withoutSas)],
    {
      detached: true,
      stdio: ['ignore', file, file, 'ipc'],
      env: { ...process.env, ...STARTED_AT_ENV, [BACKGROUND]: '1' },
    },
  );
  closeSync(file);
  let runId: string | undefined;
  child.on('message', (message) => {
    runId = String(message);
  });
  // The other verbs find a run through the ledger, so it must be there before this returns.
  const ledger = ledgerOf(await openStore(job.dest));
  for (;;) {
    const ended = child.exitCode !== null || child.signalCode !== null;
    if (runId !== undefined && runIn(await ledger.read(), runId))
      return { runId, pid: child.pid, log, status: 'running' };
    if (ended) {
      const cause = /^salvage: (.*)/m.exec(readFileSync(log, 'utf8'))?.[1] ?? `The run did not start. See ${log}.`;
      throw child.exitCode === EXIT.usage ? new UsageError(cause) : new Error(cause);
    }
    await sleep(RECORDED_POLL_MS);
  }
}
