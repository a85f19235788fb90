import { spawn } from 'node:child_process';
import { closeSync, mkdirSync, openSync, readFileSync } from 'node:fs';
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
import { salvageHome } from '../../worker/embedded/index.js';
import type { Settings } from '../config/flags.js';
import type { RecoveryObserver } from '../temporal/recovery.js';
import { printResult, shellWord } from './output.js';

const BACKGROUND = 'SALVAGE_IN_BACKGROUND';
const RECORDED_POLL_MS = 100;

/** Whether to hand the run over. The process that it is handed to has the same flags, and must not do so again. */
export const shouldDetach = (settings: Settings) => settings.detach === true && !process.env[BACKGROUND];

/** Tells the command that started this process which run it has. */
export function reporting(observer: RecoveryObserver): RecoveryObserver {
  return {
    ...observer,
    started(run) {
      observer.started?.(run);
      if (process.env[BACKGROUND] && process.connected) process.send?.(run.runId, () => {});
    },
  };
}

/** The embedded server has no workers but ours, so this same command goes on in a process of its own. */
export async function runInBackground(job: Job, settings: Settings): Promise<number> {
  const folder = join(salvageHome(), 'logs');
  mkdirSync(folder, { recursive: true });
  const log = join(folder, `${newRunId()}.log`);
  const file = openSync(log, 'a');
  const child = spawn(
    process.execPath,
    [fileURLToPath(packageFile('dist/client/main.js')), ...process.argv.slice(2).map(withoutSas)],
    {
      detached: true,
      stdio: ['ignore', file, file, 'ipc'],
      env: { ...process.env, [BACKGROUND]: '1' },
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
      return printDetached(settings, job, { runId, pid: child.pid, log });
    if (ended) {
      const cause = /^salvage: (.*)/m.exec(readFileSync(log, 'utf8'))?.[1] ?? `The run did not start. See ${log}.`;
      throw child.exitCode === EXIT.usage ? new UsageError(cause) : new Error(cause);
    }
    await sleep(RECORDED_POLL_MS);
  }
}

export function printDetached(
  settings: Settings,
  job: Job,
  run: { runId: string; pid?: number; log?: string },
): number {
  printResult(settings, { ...run, status: 'running' }, [
    `Run ${run.runId} goes on in the background${run.log ? ` (process ${run.pid}, log ${run.log})` : ''}.`,
    `To follow it: salvage status --watch --dest ${shellWord(job.dest.url)}`,
  ]);
  return EXIT.complete;
}
