import { changesOf, type ObjectRecord } from './entry.js';
import type { Ledger } from './ledger.js';
import type { State } from './state.js';

/** The objects whose rows have come into the table after an entry. */
export async function* objectsGained(
  ledger: Ledger,
  { version }: State,
  { entry, org }: { entry: number; org?: string },
): AsyncGenerator<ObjectRecord> {
  for await (const later of ledger.entries(entry + 1, version)) {
    if (later.kind !== 'commit' && later.kind !== 'restore') continue;
    const objects = changesOf(later).flatMap((change) => (change.org === (org ?? change.org) ? change.objects : []));
    yield* objects.filter(({ state, written }) => state === 'committed' && written > 0);
  }
}
