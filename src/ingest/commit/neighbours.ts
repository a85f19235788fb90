import type { Format } from '../../formats/format.js';
import type { FileRecord, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { objectRef, spansOf } from '../../ledger/partition.js';
import { type PartitionIndex, partitionKey, type State } from '../../ledger/state.js';
import { compareText, mapAhead, prefetch, sortedSet } from '../../model/collections.js';
import { DAY, startOf, UNDATED } from '../../model/time.js';
import { fingerprintCache } from '../../table/fingerprint-cache.js';
import { FingerprintSearch } from '../../table/fingerprints.js';
import { loadKeys } from '../../table/key-files.js';
import { keysOfRows } from '../../table/keys.js';

const found = new WeakMap<State['partitions'], Map<string, readonly PartitionIndex[]>>();

/** A commit asks several times, and a table can have thousands of organisations. */
export function partitionsOfOrg({ partitions }: State, org: string): readonly PartitionIndex[] {
  const byOrg = found.get(partitions) ?? new Map<string, readonly PartitionIndex[]>();
  const ofOrg = byOrg.get(org) ?? Object.values(partitions).filter((index) => index.org === org);
  found.set(partitions, byOrg.set(org, ofOrg));
  return ofOrg;
}

export const areWithinReach = (day: string, other: string, dedupeDays: number) =>
  Math.abs(startOf(day) - startOf(other)) <= dedupeDays * DAY;

/** The partitions that may hold copies of events filed under `dates`: the days around them, and the undated one. */
export function neighboursOf(state: State, org: string, dates: Iterable<string>, dedupeDays: number): PartitionIndex[] {
  const distinct = sortedSet(dates);
  const near = (day: string) => distinct.some((date) => areWithinReach(day, date, dedupeDays));
  return partitionsOfOrg(state, org)
    .filter((index) => index.day === UNDATED || near(index.day))
    .sort((a, b) => compareText(a.day, b.day));
}

/**
 * The partitions to dedupe some objects against. Every day is deduped against the undated objects, so an undated object
 * is deduped against every day that its events span. Otherwise a rerun would drop a copy that the first run kept.
 */
export function neighboursOfObjects(
  state: State,
  { org, day }: { org: string; day: string },
  objects: readonly Pick<ObjectRecord, 'date' | 'firstTime' | 'lastTime'>[],
  dedupeDays: number,
): PartitionIndex[] {
  const near = new Set(
    neighboursOf(
      state,
      org,
      objects.map(({ date }) => date),
      dedupeDays,
    ),
  );
  if (day !== UNDATED) return [...near];
  const spanned = ({ totals: { firstTime, lastTime } }: PartitionIndex) =>
    objects.some((object) => object.firstTime <= (lastTime ?? -Infinity) && object.lastTime >= (firstTime ?? Infinity));
  return partitionsOfOrg(state, org)
    .filter((index) => near.has(index) || spanned(index))
    .sort((a, b) => compareText(a.day, b.day));
}

/** The partitions with an object that dropped a duplicate whose kept copy is in an object of `day`. */
export function partitionsWithDuplicatesOf(state: State, org: string, day: string): PartitionIndex[] {
  return partitionsOfOrg(state, org).filter((index) => index.totals.yieldsTo.includes(day));
}

/** Changes whenever one of the partitions does, so work that read only them need not be repeated after a lost race. */
export function fingerprint(indexes: readonly PartitionIndex[]): string {
  return sortedSet(indexes.map(({ org, day, version }) => `${partitionKey(org, day)}@${version}`)).join();
}

/**
 * The keys of committed rows, an object's run of rows at a time. It leaves out the files whose fingerprints show that
 * they have no identity of `wanted`. The partitions are of one organisation.
 */
export async function* committedKeys(
  ledger: Ledger,
  state: State,
  format: Format,
  indexes: readonly PartitionIndex[],
  wanted: Int32Array,
) {
  const { store } = ledger;
  const search = new FingerprintSearch(wanted);
  const fingerprintsOf = fingerprintCache.search(store, format, indexes[0]?.org ?? '');
  const mayMatch = async (file: FileRecord) => (search.mayMatch(await fingerprintsOf(file), file.rows) ? file : []);
  const load = async (file: FileRecord) => ({ file, keys: await loadKeys(store, format, file, file.path) });
  for (const { org, day } of indexes) {
    const { files, objects } = await ledger.partition(state, org, day);
    const events = [...files.values()].filter(({ table }) => table === 'events');
    for await (const { file, keys } of prefetch((await mapAhead(events, mayMatch, 8)).flat(), 2, load)) {
      for (const { objectId, start, end } of spansOf(file)) {
        const object = objects.get(objectId);
        yield {
          ref: objectRef(day, objectId),
          sourceKey: object?.key ?? objectId,
          object,
          keys: keysOfRows(keys, start, end),
        };
      }
    }
  }
}
