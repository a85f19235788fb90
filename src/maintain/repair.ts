import { urlOf } from '../ingest/plan/choose.js';
import { findInSources, locationOf } from '../ingest/plan/find-in-sources.js';
import type { Context } from '../ledger/context.js';
import { derivedFiles } from '../ledger/derived.js';
import type { Ledger } from '../ledger/ledger.js';
import { saveHead } from '../ledger/lost-entries.js';
import { STRAYS_FOLDER } from '../ledger/paths.js';
import type { State } from '../ledger/state.js';
import { mapAhead, someOf } from '../model/collections.js';
import { newRunId } from '../model/run.js';
import { byPartition } from './rollback/batches.js';

/** What a check of the files found, in a form to act on. */
export interface Damage {
  /** Files in the table's folders that the ledger lacks. */
  strays: string[];
  /** Sound files that lie at `from` in place of their path. */
  misplaced: { from: string; to: string }[];
  /** Files that are missing or altered. Those of a module have no partition. */
  broken: { id: string; path: string; partition?: { org: string; day: string } }[];
}

/** Makes the folders agree with the ledger, as far as moving files can. Returns where each stray went. */
export async function putInOrder(
  ledger: Ledger,
  { strays, misplaced }: Damage,
): Promise<{ from: string; to: string }[]> {
  const { store } = ledger;
  const aside = `${STRAYS_FOLDER}${newRunId()}/`;
  const moves = strays.map((from) => ({ from, to: aside + from }));
  await mapAhead(moves, ({ from, to }) => store.move(from, to));
  const state = await ledger.readPublished();
  // A file that a later entry has retired belongs where it is.
  const live = misplaced.length > 0 ? await livePaths(ledger, state) : new Set();
  for (const { from, to } of misplaced) if (live.has(to)) await store.move(from, to);
  // No file of a lost entry is left in the table, so the ledger may be written on again.
  await saveHead(store, state);
  return moves;
}

async function livePaths(ledger: Ledger, state: State): Promise<Set<string>> {
  const paths = new Set(derivedFiles(state).map(({ path }) => path));
  for (const { org, day } of Object.values(state.partitions))
    for (const { path } of (await ledger.partition(state, org, day)).files.values()) paths.add(path);
  return paths;
}

/**
 * The ids of the broken files that a rollback can rebuild, and why it cannot rebuild the others. A partition is taken
 * whole or not at all, since an object can have rows in several of its files.
 */
export async function chooseRebuildable(context: Context, ledger: Ledger, { broken }: Damage) {
  const state = await ledger.read();
  const [ids, refusals] = [broken.filter(({ partition }) => !partition).map(({ id }) => id), [] as string[]];
  for (const files of byPartition(
    broken.flatMap(({ partition, ...file }) => (partition ? { ...partition, ...file } : [])),
  )) {
    const { objects, files: records } = await ledger.partition(state, files[0].org, files[0].day);
    const held = new Set(files.flatMap(({ id }) => records.get(id)?.spans.map(([objectId]) => objectId) ?? []));
    const needed = [...held].flatMap((id) => objects.get(id) ?? []);
    const present = await findInSources(context, needed, (url) => locationOf(url, state));
    const gone = needed.map(urlOf).filter((url) => present.get(url)?.archived ?? !present.has(url));
    if (gone.length === 0) ids.push(...files.map(({ id }) => id));
    else refusals.push(`${someOf(files.map(({ path }) => path))} cannot be rebuilt: the source lacks ${someOf(gone)}.`);
  }
  return { ids, refusals };
}
