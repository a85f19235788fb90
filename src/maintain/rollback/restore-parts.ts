import { layoutOf, type Part, partKey, partsOf, type TableChange, tableKey } from '../../ledger/derived.js';
import type { State } from '../../ledger/state.js';
import { mapAhead } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';
import { currentPathOf } from '../../sql/local-files.js';
import type { Store } from '../../stores/store.js';
import { type PartPlace, stagePartFile } from '../../table/part-files.js';

/**
 * Puts withdrawn parts back in place of those built since. Where a module's definition or columns have changed since,
 * the tables go back whole, for every organisation, so that old and new are never mixed.
 */
export async function restoreParts(
  store: Store,
  state: State,
  { before, withdrawn }: { before: State; withdrawn: readonly TableChange[] },
  runId: string,
): Promise<TableChange[]> {
  const changes: TableChange[] = [];
  const formerOf = (module: string, org: string) => before.tables?.[tableKey(module, org)];
  const tables = Object.values(state.tables ?? {}).filter((now) =>
    withdrawn.some(({ module }) => module === now.module),
  );
  const redefined = withdrawn.some(({ module, org }) => {
    const former = formerOf(module, org)?.shape;
    return tables.some(
      ({ module: name, shape }) =>
        name === module && shape && (shape.definition !== former?.definition || layoutOf(shape) !== layoutOf(former)),
    );
  });
  for (const now of tables) {
    const { module, org } = now;
    const former = formerOf(module, org);
    const lost = withdrawn.find((loss) => loss.module === module && loss.org === org)?.retired ?? [];
    const returning = redefined ? partsOf(former) : lost;
    const keys = new Set(returning.map(partKey));
    const retired = partsOf(now).filter((part) => redefined || keys.has(partKey(part)));
    const added = await mapAhead(returning, (part) => copyOf(store, { runId, module, org }, part), 3);
    if (added.length + retired.length > 0) changes.push({ module, org, shape: former?.shape, added, retired });
  }
  return changes;
}

/** An id is never used twice, so the files come back under new ones. */
async function copyOf(store: Store, place: PartPlace, part: Part): Promise<Part> {
  const files = [];
  for (const file of part.files) {
    const chunks = store.stream(await currentPathOf(store, file));
    const copy = await stagePartFile(store, { ...place, date: part.date }, file.rows, chunks);
    if (copy.sha256 !== file.sha256) throw new UsageError(`The rollback cannot be undone: ${file.path} was altered.`);
    files.push(copy);
  }
  return { ...part, files };
}
