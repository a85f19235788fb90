// On S3 a move is a copy. One that a dead process left under way can put a file back in the table after it was retired.

import { mapAhead } from '../model/collections.js';
import { HOUR } from '../model/time.js';
import type { Store } from '../stores/store.js';
import { retiredBy } from './entry.js';
import type { Ledger } from './ledger.js';
import { idOfTablePath, RETIRED_FOLDER, retiredPath, TABLE_FOLDERS } from './paths.js';
import { firstEntryOf, isOpen, type State } from './state.js';

/** Longer than any copy takes, and than a store's clock may differ from ours. */
const LONGEST_COPY = 2 * HOUR;

async function retiredSince(store: Store, time: number): Promise<Set<string>> {
  const retired = new Set<string>();
  for await (const { key, modified } of store.list(RETIRED_FOLDER)) if (modified >= time) retired.add(key);
  return retired;
}

/** Ids are never used twice, so no live file can match. */
async function removeFrom(store: Store, folders: Iterable<string>, retired: ReadonlySet<string>): Promise<void> {
  const late: string[] = [];
  await mapAhead(folders, async (folder) => {
    for await (const { key } of store.list(folder)) {
      const id = idOfTablePath(key);
      if (id && retired.has(retiredPath({ id }))) late.push(key);
    }
  });
  if (late.length > 0) await store.remove(late);
}

/** It lists the whole table. */
export async function removeLateCopies(store: Store): Promise<void> {
  const retired = await retiredSince(store, -Infinity);
  if (retired.size > 0) await removeFrom(store, TABLE_FOLDERS, retired);
}

/** For the end of a run. It lists only the folders of the files whose copies the run before it may not have seen land. */
export async function removeNewLateCopies(ledger: Ledger, state: State, runId: string): Promise<void> {
  const ends = state.runs.filter((run) => run.runId !== runId && !isOpen(run)).map(({ activeAt }) => activeAt);
  const since = Math.max(...ends) - LONGEST_COPY;
  const retired = await retiredSince(ledger.store, since);
  const [unplaced, folders] = [new Set(retired), new Set<string>()];
  for (let number = state.version; unplaced.size > 0 && number >= firstEntryOf(state); number--) {
    const entry = await ledger.entry(number);
    if (entry.time < since - LONGEST_COPY) break;
    for (const file of retiredBy(entry))
      if (unplaced.delete(retiredPath(file))) folders.add(file.path.slice(0, file.path.lastIndexOf('/') + 1));
  }
  await removeFrom(ledger.store, folders, retired);
}
