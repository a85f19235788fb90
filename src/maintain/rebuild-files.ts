import type { Ledger } from '../ledger/ledger.js';
import { liveFiles } from '../ledger/live-files.js';
import { saveHead } from '../ledger/lost-entries.js';
import { retiredPath, STRAYS_FOLDER } from '../ledger/paths.js';
import { mapAhead } from '../model/collections.js';
import { newRunId } from '../model/run.js';
import { moveAll } from '../stores/move-all.js';

/** What a check of the files found, in a form to act on. */
export interface Damage {
  /** Files in the table's folders that the ledger lacks. */
  strays: string[];
  /** Sound files that lie at `from` in place of their path. */
  misplaced: { id: string; from: string; to: string }[];
  /** Files that are missing or altered. Those of a module have no partition. */
  broken: { id: string; path: string; partition?: { org: string; day: string } }[];
}

/** Makes the folders agree with the ledger, as far as moving files can. Returns what it moved. */
export async function putInOrder(ledger: Ledger, { strays, misplaced }: Damage, signal: AbortSignal) {
  const { store } = ledger;
  const aside = `${STRAYS_FOLDER}${newRunId()}/`;
  const moves = strays.map((from) => ({ from, to: aside + from }));
  const made = await mapAhead(moves, ({ from, to }) => store.move(from, to));
  const movedBack = misplaced.length > 0 ? await moveBack(ledger, misplaced, signal) : [];
  // No file of a lost entry is left in the table, so the ledger may be written on again.
  await saveHead(store, await ledger.readPublished());
  return { movedAside: moves.filter((_, index) => made[index]), movedBack };
}

/** Returns the paths that hold their files again. A file that a later entry has retired does not go back. */
async function moveBack(ledger: Ledger, misplaced: Damage['misplaced'], signal: AbortSignal): Promise<string[]> {
  const { store } = ledger;
  const livePaths = async () => {
    const paths = new Set<string>();
    for await (const { path } of liveFiles(ledger, await ledger.readPublished(), signal)) paths.add(path);
    return paths;
  };
  let live = await livePaths();
  const moves = misplaced.filter(({ to }) => live.has(to));
  await moveAll(store, moves, async () => {
    // An entry that retired a file meanwhile found nothing at its path, so the file is retired here.
    live = await livePaths();
    const late = moves.filter(({ to }) => !live.has(to));
    await mapAhead(late, ({ id, to }) => store.move(to, retiredPath({ id })));
  });
  return moves.map(({ to }) => to).filter((path) => live.has(path));
}
