import { derivedFiles } from './derived.js';
import type { Ledger } from './ledger.js';
import type { State } from './state.js';
/** Every file that the tables hold at `state`, those of the modules too. */
export async function* liveFiles(
  ledger: Ledger,
  state: State,
  signal: AbortSignal,
): AsyncIterable<{ id: string; path: string }> {
  for (const { org, day } of Object.values(state.partitions)) {
    signal.throwIfAborted();
    yield* (await ledger.partition(state, org, day)).files.values();
  }
  yield* derivedFiles(state);
}
