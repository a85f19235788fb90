import type { Ledger } from '../../ledger/ledger.js';
import { rowCount } from '../../ledger/partition.js';
import type { PartitionIndex, State } from '../../ledger/state.js';
import { compareText } from '../../model/collections.js';
import { sha256 } from '../../model/hash.js';
import { MEGABYTE } from '../../model/limits.js';
import type { Cursor, RejectFeed, Update } from '../../outputs/sinks/sink.js';
import { type RowReader, rowsOf, versionOf } from '../../table/object-rows.js';
import { countRejects } from '../outcomes.js';

/** An update takes no more objects once it reaches either limit. It never splits an object, however large. */
const MOST_ROWS = 200_000;
const MOST_BYTES = 128 * MEGABYTE;
/** The mark of a partition that needs more updates. */
export const PARTIAL = 'partial';

/**
 * A sink stores this mark to tell whether a partition has changed. It follows the rows, not the files that hold them.
 */
export function markOf({ totals: { digests }, version }: PartitionIndex, table = 'events'): string {
  // The digests leave out objects that have only rejects.
  if (!digests || table === 'rejects') return `entry ${version}`;
  return sha256(JSON.stringify(Object.entries(digests).sort())).slice(0, 32);
}

/** The leading items that fill an update. `share` is the part of one that an item takes. */
function fill<T>(items: readonly T[], share: (item: T) => number): T[] {
  let taken = 0;
  return items.filter((item) => {
    const fits = taken < 1;
    taken += share(item);
    return fits;
  });
}

/** The sink's next update. Undefined where the sink is up to date, and then no partition is loaded. */
export async function nextUpdate(
  ledger: Ledger,
  state: State,
  cursor: Cursor,
  reader: RowReader,
  rejects?: RejectFeed,
): Promise<Update | undefined> {
  const table = rejects ? 'rejects' : 'events';
  const [key] = [...new Set([...cursor.marks.keys(), ...Object.keys(state.partitions)])].sort().filter((key) => {
    const index = state.partitions[key];
    return cursor.marks.get(key) !== (index ? markOf(index, table) : '');
  });
  if (key === undefined) return undefined;
  // The sink can have a partition that the ledger lacks, if the destination was put back from a backup.
  const index = state.partitions[key];
  const [org = '', day = ''] = key.split('/');
  const partition = await ledger.partition(state, org, day);
  const wanted = new Map(
    [...partition.objects.values()]
      .filter((object) => object.state === 'committed' && rowCount(object, table) > 0)
      .map((object) => [versionOf(partition, object), object]),
  );
  const held = await cursor.versionGroups(key);
  const outdated = new Set(held.filter(({ versions }) => versions.some((version) => !wanted.has(version))));
  const kept = new Set(held.flatMap((group) => (outdated.has(group) ? [] : group.versions)));
  const missing = [...wanted]
    .filter(([version]) => !kept.has(version))
    .sort(([, a], [, b]) => compareText(a.key, b.key));

  const remove = new Set(fill([...outdated], ({ rows }) => rows / MOST_ROWS));
  // Old rows leave before new ones arrive, so that no reader sees both.
  const add =
    remove.size < outdated.size
      ? []
      : fill(missing, ([, object]) =>
          Math.max(rowCount(object, table) / MOST_ROWS, object.account[rejects ? 'rejects' : 'records'] / MOST_BYTES),
        );
  const isLast = remove.size === outdated.size && add.length === missing.length;
  const objects = add.map(([, object]) => object);
  return {
    partition: key,
    mark: !isLast ? PARTIAL : index ? markOf(index, table) : '',
    remove,
    add:
      rejects && add.length > 0
        ? [
            {
              versions: add.map(([version]) => version),
              rows: await countRejects(reader, partition, objects, rejects),
            },
          ]
        : add.map(([version, { written }]) => ({ versions: [version], rows: written })),
    rows: () => rowsOf(reader, partition, objects, table),
  };
}
