import type { Ledger } from '../../ledger/ledger.js';
import { isOpen, type RunRecord, runIn, type State } from '../../ledger/state.js';
import { DAY, iso } from '../../model/time.js';
import type { Inventory } from './inventory.js';

/** The ledger cannot tell a paused run from a dead one, so a run that nothing has replaced gets far longer. */
const SILENCE_ALLOWED = { running: 30 * DAY, interrupted: DAY };

export function lastSignOfLife(run: RunRecord, { runs }: Inventory): number {
  return (runs.get(run.runId) ?? []).reduce((latest, { modified }) => Math.max(latest, modified), run.activeAt);
}

/** The open runs that have written nothing for too long, however short the retention is. */
export function abandonedRuns(state: State, inventory: Inventory, now: number, cutoff: number): RunRecord[] {
  return state.runs.filter(isOpen).filter((run) => {
    const allowed = run.status === 'running' ? SILENCE_ALLOWED.running : SILENCE_ALLOWED.interrupted;
    return lastSignOfLife(run, inventory) <= Math.min(cutoff, now - allowed);
  });
}

/** After this the run can commit no more, so its staged files may go. One that has just come to life is left open. */
export async function endAbandoned(ledger: Ledger, { runId, activeAt }: RunRecord): Promise<void> {
  await ledger.transact((state) => {
    const run = runIn(state, runId);
    if (!run || !isOpen(run) || run.activeAt !== activeAt) return undefined;
    const error = `It was abandoned: its last entry is of ${iso(activeAt)}. Run "salvage retry --run ${runId}" to read what is missing.`;
    const outcome = { listed: run.tally.objects, failed: 0, failures: [], notices: [], error };
    return { kind: 'finish', runId, outcome: { ...outcome, status: 'failed' } };
  });
}
