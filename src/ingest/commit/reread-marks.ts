import type { Change, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { mendsSignature } from '../../ledger/mends.js';
import { changeTo, objectRef } from '../../ledger/partition.js';
import type { State } from '../../ledger/state.js';
import { partitionKey } from '../../ledger/state.js';
import { groupBy, sortedSet } from '../../model/collections.js';
import { partitionsWithDuplicatesOf } from './neighbours.js';

const yieldsTo = ({ state, reread, yieldedTo }: ObjectRecord, holders: ReadonlySet<string>) =>
  state === 'committed' && !reread && yieldedTo.some((ref) => holders.has(ref));

/** Differs between two reads of an object that kept different events. */
export const keptSignature = ({ sha256, recipe, written, conflicts, yieldedTo, mends }: ObjectRecord) =>
  [sha256, recipe, written, conflicts, mendsSignature(mends), ...yieldedTo].join();

/**
 * Whether the duplicates that were dropped for one read of an object may have no equal row once `next` takes its place:
 * it has other events, or one of them has given way to a copy with other content.
 */
export function strandsDuplicates(previous: ObjectRecord, next: ObjectRecord): boolean {
  if (previous.sha256 !== next.sha256 || (previous.recipe ?? next.recipe) !== next.recipe) return true;
  // A mend that is only added takes no event away.
  if (!mendsSignature(next.mends).startsWith(mendsSignature(previous.mends))) return true;
  return next.conflicts > 0 && keptSignature({ ...previous, recipe: next.recipe }) !== keptSignature(next);
}

/**
 * Marks for a re-read the objects that dropped a duplicate for one of `holders`, which may no longer have it. It
 * returns the entry's changes with those marks.
 */
export async function withRereadMarks(
  ledger: Ledger,
  state: State,
  changes: readonly Change[],
  holders: readonly { org: string; day: string; id: string }[],
  isDue: (object: ObjectRecord, place: { org: string; day: string }) => boolean = () => true,
): Promise<Change[]> {
  const all = new Map(changes.map((change) => [partitionKey(change.org, change.day), change]));
  for (const [org, ofOrg] of groupBy(holders, ({ org }) => org)) {
    const refs = new Set(ofOrg.map(({ day, id }) => objectRef(day, id)));
    const days = sortedSet(ofOrg.map(({ day }) => day));
    for (const { day } of new Set(days.flatMap((day) => partitionsWithDuplicatesOf(state, org, day)))) {
      const partition = await ledger.partition(state, org, day);
      const change = all.get(partitionKey(org, day));
      const { objects = [], added = [], retired = [] } = change ?? {};
      const records = new Map(objects.map((object) => [object.id, object]));
      // An object that this entry reads anew, or withdraws, needs no mark.
      const marked = [...partition.objects.values()]
        .filter(({ id, committedAt }) => (records.get(id)?.committedAt ?? committedAt) === committedAt)
        .map((object) => records.get(object.id) ?? object)
        .filter((object) => yieldsTo(object, refs) && isDue(object, { org, day }));
      if (marked.length === 0) continue;
      for (const object of marked) records.set(object.id, { ...object, reread: true });
      const edit = { objects: [...records.values()], added, retired };
      all.set(partitionKey(org, day), { ...change, ...changeTo(partition, edit) });
    }
  }
  return [...all.values()];
}
