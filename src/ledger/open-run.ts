import { UsageError } from '../model/errors.js';
import type { RunRef } from '../model/run.js';
import type { Ledger } from './ledger.js';
import { findStart } from './run-jobs.js';
import type { RunRecord, State } from './state.js';
import { applyToRuns, isOpen, runIn } from './state.js';

export function recordedRun(state: State, { runId, job, destinationId }: RunRef): RunRecord {
  const run = state.destination?.id === destinationId ? runIn(state, runId) : undefined;
  if (run) return run;
  throw new UsageError(`${job.dest.url} was deleted or replaced while run ${runId} was open. Start the run again.`, {
    code: 'destinationReplaced',
  });
}

export function openRun(state: State, ref: RunRef): RunRecord {
  const run = recordedRun(state, ref);
  if (isOpen(run)) return run;
  throw new UsageError(`Run ${ref.runId} has ended as ${run.status}, and can commit no more.`);
}

/** A run's record from its entries. The state forgets a run as it ends, if many others have begun since its start. */
export async function pastRun(ledger: Ledger, state: State, runId: string): Promise<RunRecord | undefined> {
  const start = await findStart(ledger, state, runId);
  if (!start) return undefined;
  let runs: RunRecord[] = [];
  for await (const entry of ledger.entries(start.number, state.version)) {
    if (entry.runId !== runId) continue;
    runs = applyToRuns(runs, entry);
    if (entry.kind === 'finish') break;
  }
  return runs[0];
}

/** For a step that may be repeated after its run has ended. */
export async function openOrPastRun(ledger: Ledger, state: State, ref: RunRef): Promise<RunRecord> {
  const isForgotten = state.destination?.id === ref.destinationId && !runIn(state, ref.runId);
  return (isForgotten && (await pastRun(ledger, state, ref.runId))) || recordedRun(state, ref);
}
