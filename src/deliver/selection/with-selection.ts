import { readExisting, refuseUnknownOrg } from '../../ledger/destination.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { Coverage } from '../../model/coverage.js';
import { LocalFiles } from '../../sql/local-files.js';
import { coverageOf } from '../../table/coverage/coverage.js';
import { type Criteria, Selection } from './selection.js';

/** Calls `use` with the selected events, and with what is known of them at the same entry of the ledger. */
export async function withSelectionIn<T>(
  ledger: Ledger,
  criteria: Criteria,
  signal: AbortSignal | undefined,
  use: (selection: Selection, coverage: Coverage) => Promise<T>,
): Promise<T> {
  const state = await readExisting(ledger);
  refuseUnknownOrg(ledger, state, criteria.org);
  const local = new LocalFiles(ledger.store, signal);
  let selection: Selection | undefined;
  try {
    selection = await Selection.open(ledger, state, local, criteria, signal);
    signal?.throwIfAborted();
    return await use(selection, await coverageOf(ledger, state, { window: criteria.window, org: criteria.org }));
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    selection?.close();
    await local.close();
  }
}
