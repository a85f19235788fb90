import type { Draft } from './entry.js';
import { recordsIn } from './entry.js';
import type { PartitionIndex, State } from './state.js';
import { partitionKey } from './state.js';

const CHECKPOINT_EVERY = 16;
/** An entry with this many object records is not left for every reader to parse. */
const LARGE_ENTRY = 500;
/** A partition gets a snapshot once loading it would take more entries than this. */
const SNAPSHOT_AFTER = 32;
const FEWEST_WASTED = 64;

/** In the midst of a rollback, its rerun or a restore, a snapshot would be out of date at once. */
export function needsSnapshot({ entries, wasted = 0, totals }: PartitionIndex, last: Draft): boolean {
  const isSettled = totals.reread === 0 && !('more' in last && last.more);
  return entries.length > SNAPSHOT_AFTER || (isSettled && wasted >= Math.max(FEWEST_WASTED, totals.objects / 2));
}

/** A restore needs the state before its rollback's first entry. */
export const beginsRollback = ({ rollbacks }: State, next: Draft) =>
  next.kind === 'rollback' && !rollbacks.some(({ id }) => id === next.rollbackId);

export function needsCheckpoint({ version, partitions }: State, last: Draft): boolean {
  if (version % CHECKPOINT_EVERY === 0 || recordsIn(last) >= LARGE_ENTRY) return true;
  const changed = last.kind === 'commit' ? last.changes.map(({ org, day }) => partitions[partitionKey(org, day)]) : [];
  const concerned = last.kind === 'rollback' || last.kind === 'restore' ? Object.values(partitions) : changed;
  return concerned.some((index) => index?.wasted && needsSnapshot(index, last));
}
