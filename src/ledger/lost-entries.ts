// A ledger that has lost its last entries looks whole. Writing on it would read their objects again beside their files.

import * as z from 'zod';
import { mapAhead, someOf } from '../model/collections.js';
import { isFault, UsageError, unlessMissing } from '../model/errors.js';
import { runTimeOf } from '../model/run.js';
import { UNDATED } from '../model/time.js';
import type { Source, Store } from '../stores/store.js';
import { fromJsonBytes, toJsonBytes } from './codec.js';
import { derivedFiles } from './derived.js';
import type { Entry } from './entry.js';
import { retiredBy } from './entry.js';
import type { Partition } from './partition.js';
import { HEAD_PATH, idOfTablePath, TABLE_FOLDERS } from './paths.js';
import type { State } from './state.js';
import { firstIdOf, partitionKey } from './state.js';

/** The part of `Ledger` that is needed here. */
interface Entries {
  store: Store;
  read(): Promise<State>;
  entry(number: number): Promise<Entry>;
  partition(state: State, org: string, day: string): Promise<Partition>;
}

const headSchema = z.object({ destinationId: z.string(), version: z.number() });
type Head = z.infer<typeof headSchema>;

/** Notes how far the ledger has come, outside `ledger/`. Racing writers can leave an older note, but never a newer. */
export function saveHead(store: Store, state: State): Promise<void> {
  return store.put(HEAD_PATH, toJsonBytes({ destinationId: firstIdOf(state), version: state.version }), {
    scratch: true,
  });
}

/** Undefined where there is none, or a power failure cut it short. */
export async function readHead(store: Source): Promise<Head | undefined> {
  const bytes = await unlessMissing(store.read(HEAD_PATH));
  try {
    return bytes && headSchema.parse(fromJsonBytes(bytes));
  } catch {
    return undefined;
  }
}

function lostEntries({ url }: Source, evidence: string): UsageError {
  return new UsageError(
    `The ledger of ${url} seems to have lost its last entries: ${evidence}. Answers would be out of date, and writing on ` +
      'could double rows. Replace all of ledger/ with a newer backup, or run "salvage verify --repair", which moves what the ledger lacks out of the table.',
  );
}

/** Returns whether there was a note to go by. Without one, it lists the whole table. */
export async function refuseLostEntries(ledger: Entries): Promise<boolean> {
  const head = await readHead(ledger.store);
  const state = await ledger.read();
  if (!state.destination) return true;
  refuseBehind(head, ledger.store, state);
  if (head?.destinationId === firstIdOf(state)) return true;
  await refuseUnknownFiles(ledger, TABLE_FOLDERS);
  return false;
}

/** The state for a reader, who goes by the note alone. One who may not read `work/` has no note. */
export async function readUnlessShort(ledger: Entries): Promise<State> {
  const head = await readHead(ledger.store).catch((error) => {
    if (!isFault(error, 'denied')) throw error;
    return undefined;
  });
  const state = await ledger.read();
  refuseBehind(head, ledger.store, state);
  return state;
}

/** The note must have been read before the state, or it could be of a later entry. */
export const isAhead = (head: Head, state: State) =>
  head.destinationId === firstIdOf(state) && head.version > state.version;

function refuseBehind(head: Head | undefined, store: Source, state: State): void {
  if (head && isAhead(head, state))
    throw lostEntries(store, `it ends at entry ${state.version}, and once had ${head.version}`);
}

/** Refuses folders that hold a file which Salvage wrote and no entry added. */
export async function refuseUnknownFiles(ledger: Entries, folders: readonly string[]): Promise<void> {
  const unknown = new Set<string>();
  await mapAhead(folders, async (folder) => {
    for await (const { key } of ledger.store.list(folder))
      if (!Number.isNaN(runTimeOf(idOfTablePath(key) ?? ''))) unknown.add(key);
  });
  if (unknown.size === 0) return;
  // Read after the listing, so that it has the entry of every listed file.
  const state = await ledger.read();
  for (const { path } of derivedFiles(state)) unknown.delete(path);
  const places = new Set([...unknown].map((key) => /org_id=([^/]+)\/date=([^/]+)/.exec(key)?.slice(1).join('/')));
  for (const { org, day } of Object.values(state.partitions)) {
    if (day !== UNDATED && !places.has(partitionKey(org, day))) continue;
    for (const { path } of (await ledger.partition(state, org, day)).files.values()) unknown.delete(path);
  }
  // What is left was retired after the listing, or is a late copy of a retired file. Most often the last entry says so.
  for (let number = state.version; number > 0 && unknown.size > 0; number--)
    for (const { path } of retiredBy(await ledger.entry(number))) unknown.delete(path);
  if (unknown.size > 0) throw lostEntries(ledger.store, `no entry added ${someOf([...unknown].sort(), 3)}`);
}
