import { readExisting } from '../../ledger/destination.js';
import { type Ledger, ledgerOf } from '../../ledger/ledger.js';
import { pastRun } from '../../ledger/open-run.js';
import { type RunRecord, runIn, type State } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';

type RunChoice = Pick<Settings, 'run' | 'dest'>;

export const ledgerAt = async (settings: Settings): Promise<Ledger> => ledgerOf(await openStore(destOf(settings)));

/** The run to steer: the one that `--run` names, or else the latest that is open, or else the latest. */
export async function findRunToSteer(settings: Settings): Promise<RunRecord> {
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const run = settings.run ?? state.runs.findLast(({ status }) => status === 'running')?.runId;
  return findRunIn(ledger, state, { ...settings, run });
}

/** The run that `--run` names, or else the latest. */
export async function findRun(settings: RunChoice): Promise<RunRecord> {
  const ledger = await ledgerAt(settings);
  return findRunIn(ledger, await readExisting(ledger), settings);
}

export async function findRunIn(ledger: Ledger, state: State, settings: RunChoice): Promise<RunRecord> {
  const runId = settings.run?.trim();
  const run = runId === undefined ? state.runs.at(-1) : (runIn(state, runId) ?? (await pastRun(ledger, state, runId)));
  // The destination may have been copied or moved since the run, so `--dest` replaces the one in its job.
  if (run) return { ...run, job: { ...run.job, dest: destOf(settings) } };
  const latest = state.runs.at(-1);
  throw new UsageError(
    `${ledger.store.url} has no run${runId ? ` "${runId}"` : ''}.${latest ? ` Its latest is ${latest.runId}.` : ''}`,
  );
}
