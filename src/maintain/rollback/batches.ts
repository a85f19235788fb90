import { partitionKey } from '../../ledger/state.js';
import { groupBy } from '../../model/collections.js';

/** These bound an entry of a rollback or restore. A load of any of its partitions parses all of it. */
const MOST_OBJECTS = 5000;
const MOST_OBJECTS_TIMES_PARTITIONS = 50_000;

type Placed = { org: string; day: string };

export const byPartition = <T extends Placed>(items: readonly T[]) =>
  [...groupBy(items, ({ org, day }) => partitionKey(org, day)).values()] as [T, ...T[]][];

/** Cuts objects into one list for each entry. There is always one. A partition is cut only where it is too large. */
export function inBatches<T extends Placed>(objects: readonly T[]): T[][] {
  const batches: T[][] = [[]];
  let partitions = 0;
  for (const ofPartition of byPartition(objects)) {
    for (let start = 0; start < ofPartition.length; start += MOST_OBJECTS) {
      const some = ofPartition.slice(start, start + MOST_OBJECTS);
      const size = (batches.at(-1)?.length ?? 0) + some.length;
      if (partitions > 0 && (size > MOST_OBJECTS || size * (partitions + 1) > MOST_OBJECTS_TIMES_PARTITIONS)) {
        batches.push([]);
        partitions = 0;
      }
      batches.at(-1)?.push(...some);
      partitions++;
    }
  }
  return batches;
}
