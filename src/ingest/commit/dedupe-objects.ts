import type { Format } from '../../formats/format.js';
import type { Ledger } from '../../ledger/ledger.js';
import { dayOfRef, objectRef } from '../../ledger/partition.js';
import type { State } from '../../ledger/state.js';
import { compareText } from '../../model/collections.js';
import type { RowRange } from '../../model/columns.js';
import { joinKeys, KEY_WORDS, keysOfRows } from '../../table/keys.js';
import type { PackResult } from '../work-files.js';
import type { Arrival } from './arrivals.js';
import { type DedupeScope, keptRank } from './dedupe-scope.js';
import { Deduper } from './deduper.js';
import { committedKeys } from './neighbours.js';

/** Which of an object's events stay. Rows are numbered through its pack. */
export interface Deduped extends Arrival {
  kept: RowRange[];
  /** For each copy that differs from the kept one: its place among the object's events, and the kept one's object. */
  conflicts: Map<number, string>;
  yieldedTo: string[];
}

export const keepAll = (arrival: Arrival): Deduped => ({
  kept: [arrival.object.events],
  conflicts: new Map(),
  yieldedTo: [],
  ...arrival,
});

export interface DedupeContext {
  ledger: Ledger;
  state: State;
  format: Format;
  signal: AbortSignal;
  day: string;
  scope: DedupeScope;
}

/** Some rows of an arrival, and the place of the first among all that are deduped. */
type Part = { owner: number; pack: PackResult; rows: RowRange; at: number };

/** Every object's own rows, then every object's mended ones: the first copy is kept, and the source's must win. */
function partsOf(incoming: readonly Arrival[]): Part[] {
  let next = 0;
  return [false, true].flatMap((isMended) =>
    incoming.map(({ pack, object: { events, mendedEvents = 0 } }, owner) => {
      const rows: RowRange = isMended ? [events[1] - mendedEvents, events[1]] : [events[0], events[1] - mendedEvents];
      next += rows[1] - rows[0];
      return { owner, pack, rows, at: next - (rows[1] - rows[0]) };
    }),
  );
}

/** Dedupes the incoming events against each other and against the committed rows that they do not replace. */
export async function dedupeObjects(
  context: DedupeContext,
  incoming: readonly Arrival[],
  staged: ReadonlyMap<PackResult, { keys: Int32Array }>,
): Promise<Deduped[]> {
  const holders = incoming.map(({ id, object }) => ({ ref: objectRef(context.day, id), sourceKey: object.key }));
  const parts = partsOf(incoming);
  const keys = joinKeys(parts.map(({ pack, rows }) => keysOfRows(staged.get(pack)?.keys as Int32Array, ...rows)));
  const owners = new Int32Array(keys.length / KEY_WORDS);
  for (const { owner, rows, at } of parts) owners.fill(owner, at, at + rows[1] - rows[0]);

  const deduper = new Deduper(keys, owners.slice(), !context.scope.settings.dedupe);
  const replaced = new Set(holders.map(({ ref }) => ref));
  const { ledger, state, format, scope } = context;
  const ranks = incoming.map(keptRank);
  const hasRereads = ranks.some((rank) => rank !== undefined);
  const committed = committedKeys(ledger, state, format, scope.partitions, keys);
  for await (const { ref, sourceKey, object, keys } of committed) {
    context.signal.throwIfAborted();
    if (replaced.has(ref) || (hasRereads && deduper.matchesOf(keys).length === 0)) continue;
    const test = hasRereads && object ? await scope.testFor(object, dayOfRef(ref)) : undefined;
    const isDedupedAgainst = test && ((row: number) => test(ranks[owners[row] as number]));
    // Days come in order, but a day's files in the order of their commits, which a rollback or a compaction changes.
    const precedes = (index: number) => {
      const other = holders[index];
      if (!other || dayOfRef(other.ref) !== dayOfRef(ref)) return false;
      return (compareText(sourceKey, other.sourceKey) || compareText(ref, other.ref)) < 0;
    };
    if (deduper.compareCommitted(keys, holders.length, isDedupedAgainst, precedes) > 0)
      holders.push({ ref, sourceKey });
  }

  return incoming.map((arrival, owner) => {
    const [start, end] = arrival.object.events;
    const [own, mended] = [parts[owner] as Part, parts[incoming.length + owner] as Part];
    const kept: RowRange[] = [];
    const conflicts = new Map<number, string>();
    const yieldedTo = new Set<string>();
    let keptFrom = start;
    for (let row = start; row < end; row++) {
      const { rows, at } = row < own.rows[1] ? own : mended;
      const duplicate = deduper.duplicateOf(at + row - rows[0]);
      if (!duplicate) continue;
      const holder = holders[duplicate.holder] as (typeof holders)[number];
      if (duplicate.holder !== owner) yieldedTo.add(holder.ref);
      if (duplicate.conflict) conflicts.set(row - start, holder.sourceKey);
      if (row > keptFrom) kept.push([keptFrom, row]);
      keptFrom = row + 1;
    }
    if (end > keptFrom) kept.push([keptFrom, end]);
    return { kept, conflicts, yieldedTo: [...yieldedTo].sort(), ...arrival };
  });
}
