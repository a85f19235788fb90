import type { Ledger } from '../../ledger/ledger.js';
import { firstEntryOf, type State } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import { UnreadableFile } from '../../sql/database.js';

/** The state at a run's end or, where it has none, at its latest entry. */
export async function stateAt(ledger: Ledger, latest: State, runId: string): Promise<State> {
  let version = 0;
  for await (const entry of ledger.entries(firstEntryOf(latest), latest.version)) {
    if (entry.runId !== runId) continue;
    version = entry.number;
    if (entry.kind === 'finish') break;
  }
  if (version > 0) return ledger.replay(version);
  throw new UsageError(`${ledger.store.url} has no run "${runId}". "salvage report" lists the runs.`);
}

/** A file of an earlier state may be missing because a later vacuum deleted it. The error then says so. */
export function explainMissing(error: unknown, latest: State, then: State, runId: string | undefined): unknown {
  if (!(error instanceof UnreadableFile) || (latest.vacuum?.through ?? 0) <= then.version) return error;
  return new UsageError(
    `The state at run ${runId} can no longer be read: vacuum has deleted files that it needs. ` +
      'Choose a later run, and raise --retain-hours to keep earlier states for longer.',
    { cause: error },
  );
}
