import { mapAhead } from '../model/collections.js';
import { moveAll } from '../stores/move-all.js';
import type { Store } from '../stores/store.js';
import { decodeEntry } from './codec.js';
import { retiredBy } from './entry.js';
import { entryPath, idOfTablePath, retiredPath } from './paths.js';
import type { State } from './state.js';

/**
 * Makes the table's folders agree with the last entry. Anyone may do it, any number of times: each path is made
 * once and left once, so a late or repeated move finds nothing to move. Old files leave before new ones arrive,
 * so a reader of the folders may miss rows for a moment but never sees them twice. Returns whether it moved a file.
 */
export async function publish(store: Store, { version, moves }: State): Promise<boolean> {
  const retired = await mapAhead(moves.retire, ({ from, to }) => store.move(from, to));
  const moved = await moveAll(store, moves.add, async () => {
    // A copy can land after others have published the file and a later entry has retired it.
    if (!(await store.stat(entryPath(version + 1)))) return;
    await removeRetired(
      store,
      moves.add.map(({ to }) => to),
    );
    await removeVacuumedCopies(store, version, new Set(moves.add.map(({ to }) => to)));
  });
  return retired.includes(true) || moved;
}

async function removeRetired(store: Store, paths: readonly string[]): Promise<void> {
  const late = await mapAhead(paths, async (path) =>
    (await store.stat(retiredPath({ id: idOfTablePath(path) ?? '' }))) ? path : [],
  );
  if (late.flat().length > 0) await store.remove(late.flat());
}

/** Once a file is vacuumed, only the entries say that it was retired. */
async function removeVacuumedCopies(store: Store, version: number, published: ReadonlySet<string>): Promise<void> {
  const late: string[] = [];
  // An entry with a successor is published, so a file that it retired and that is in the table is a late copy.
  for (let number = version + 1; await store.stat(entryPath(number + 1)); number++) {
    const entry = decodeEntry(await store.read(entryPath(number)), entryPath(number));
    for (const { path } of retiredBy(entry)) if (published.has(path)) late.push(path);
  }
  if (late.length > 0) await store.remove(late);
}
