import { findUnreadable } from '../ingest/plan/find-in-sources.js';
import type { Context } from '../ledger/context.js';
import type { Ledger } from '../ledger/ledger.js';
import { liveFiles } from '../ledger/live-files.js';
import { saveHead } from '../ledger/lost-entries.js';
import { objectsInFiles } from '../ledger/partition.js';
import { STRAYS_FOLDER } from '../ledger/paths.js';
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

/** Makes the folders agree with the ledger, as far as moving files can. Returns what it moved. */
export async function putInOrder(ledger: Ledger, { strays, misplaced }: Damage, signal: AbortSignal) {
  const { store } = ledger;
  const aside = `${STRAYS_FOLDER}${newRunId()}/`;
  const makeMoves = async (moves: Damage['misplaced']) => {
    const made = await mapAhead(moves, ({ from, to }) => store.move(from, to));
    return moves.filter((_, index) => made[index]);
  };
  const movedAside = await makeMoves(strays.map((from) => ({ from, to: aside + from })));
  const state = await ledger.readPublished();
  // A file that a later entry has retired belongs where it is.
  const live = new Set<string>();
  if (misplaced.length > 0) for await (const { path } of liveFiles(ledger, state, signal)) live.add(path);
  const movedBack = (await makeMoves(misplaced.filter(({ to }) => live.has(to)))).map(({ to }) => to);
  // No file of a lost entry is left in the table, so the ledger may be written on again.
  await saveHead(store, state);
  return { movedAside, movedBack };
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
    const partition = await ledger.partition(state, files[0].org, files[0].day);
    const held = objectsInFiles(
      partition,
      files.map(({ id }) => id),
    );
    const gone = [
      ...(await findUnreadable(
        context,
        state,
        [...held].flatMap((id) => partition.objects.get(id) ?? []),
      )),
    ];
    if (gone.length === 0) ids.push(...files.map(({ id }) => id));
    else refusals.push(`${someOf(files.map(({ path }) => path))} cannot be rebuilt: the source lacks ${someOf(gone)}.`);
  }
  return { ids, refusals };
}
