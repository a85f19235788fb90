import { urlOf } from '../ingest/plan/choose.js';
import { locationOf } from '../ingest/plan/find-in-sources.js';
import type { Context } from '../ledger/context.js';
import type { ObjectRecord } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import { liveFiles } from '../ledger/live-files.js';
import { saveHead } from '../ledger/lost-entries.js';
import { objectsInFiles } from '../ledger/partition.js';
import { retiredPath, STRAYS_FOLDER } from '../ledger/paths.js';
import type { State } from '../ledger/state.js';
import { mapAhead, someOf } from '../model/collections.js';
import { isFault } from '../model/errors.js';
import { newRunId } from '../model/run.js';
import { moveAll } from '../stores/move-all.js';
import { hashOf } from '../table/file-hash.js';
import { byPartition } from './rollback/batches.js';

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
    const needed = [...held].flatMap((id) => partition.objects.get(id) ?? []);
    const reasons = (await mapAhead(needed, (object) => whyNotRebuildable(context, state, object))).flat();
    if (reasons.length === 0) ids.push(...files.map(({ id }) => id));
    else
      refusals.push(
        `${someOf(files.map(({ path }) => path))} cannot be rebuilt: ${someOf(reasons, 3)}. Mend the source and repair ` +
          'again. To give up what it has lost, roll that day back.',
      );
  }
  return { ids, refusals };
}

/** The rows may be the last copy of its events, and a repair cannot be undone. So every byte is read first. */
async function whyNotRebuildable(context: Context, state: State, object: ObjectRecord): Promise<string[]> {
  context.signal.throwIfAborted();
  try {
    const hash = await hashOf(await context.open(locationOf(object.source, state)), object.key);
    if (hash === object.sha256) return [];
    return [hash ? `${urlOf(object)} has changed since it was read` : `the source lacks ${urlOf(object)}`];
  } catch (error) {
    if (!isFault(error, 'denied', 'archived', 'changed')) throw error;
    return [`${urlOf(object)} cannot be read (${error.message})`];
  }
}
