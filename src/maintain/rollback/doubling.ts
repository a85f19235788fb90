import type { Format } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import { DedupeScope } from '../../ingest/commit/dedupe-scope.js';
import { Deduper } from '../../ingest/commit/deduper.js';
import { committedKeys, fingerprint } from '../../ingest/commit/neighbours.js';
import type { Ledger } from '../../ledger/ledger.js';
import { dayOfRef, spansOf } from '../../ledger/partition.js';
import { retiredPath } from '../../ledger/paths.js';
import { rankOf, settingsOf } from '../../ledger/read-settings.js';
import type { State } from '../../ledger/state.js';
import { groupBy, mapAhead, someOf, sortedSet } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';
import { loadKeys } from '../../table/key-files.js';
import { joinKeys, KEY_WORDS, keysOfRows } from '../../table/keys.js';
import type { Returning } from './undoable.js';
import { filesOf } from './undoable.js';

/** While the rows were away, another object may have brought copies of the same events. */
export class DoublingCheck {
  /** For each group of objects, the neighbours that it last passed against. */
  private readonly passed = new Map<string, string>();

  /** `allReturning` names every object of the rollback. Their present rows leave, so those cannot be doubled. */
  constructor(
    private readonly ledger: Ledger,
    private readonly allReturning: ReadonlySet<string>,
  ) {}

  async refuse(state: State, returning: readonly Returning[]): Promise<void> {
    const format = await formatOf(state.destination);
    if (format.identity.length === 0) return;
    const withSettings = await mapAhead(returning, async (each) => ({
      ...each,
      settings: await settingsOf(this.ledger, state, each.object),
    }));
    const groups = groupBy(withSettings, ({ org, day, settings }) =>
      [org, day, settings.dedupe, settings.dedupeDays].join(),
    );
    for (const [name, group] of groups) {
      const { org, day, settings } = group[0] as (typeof group)[number];
      const scope = new DedupeScope(
        this.ledger,
        state,
        { org, day },
        settings,
        group.map(({ object }) => object),
        true,
      );
      const basis = fingerprint(scope.partitions);
      if (this.passed.get(name) !== basis) await this.refuseIn(state, format, scope, group);
      this.passed.set(name, basis);
    }
  }

  private async refuseIn(state: State, format: Format, scope: DedupeScope, group: readonly Returning[]): Promise<void> {
    const ranks = new Map(group.map(({ object }) => [object.id, rankOf(object)]));
    const parts: { keys: Int32Array; rank: number }[] = [];
    for (const { file, ids } of filesOf(group).filter(({ file }) => file.table === 'events')) {
      const keys = await loadKeys(this.ledger.store, format, file, retiredPath(file));
      for (const { objectId, start, end } of spansOf(file))
        if (ids.has(objectId)) parts.push({ keys: keysOfRows(keys, start, end), rank: ranks.get(objectId) ?? 0 });
    }
    const keys = joinKeys(parts.map((part) => part.keys));
    const rowRanks = new Float64Array(keys.length / KEY_WORDS);
    let end = 0;
    for (const part of parts) {
      const start = end;
      end += part.keys.length / KEY_WORDS;
      rowRanks.fill(part.rank, start, end);
    }
    const deduper = new Deduper(keys, new Int32Array(rowRanks.length), true);
    const doubling: string[] = [];
    const committed = committedKeys(this.ledger, state, format, scope.partitions, keys);
    for await (const { ref, object, keys } of committed) {
      const matches = this.allReturning.has(`${group[0]?.org}/${ref}`) ? [] : deduper.matchesOf(keys);
      if (!object || matches.length === 0) continue;
      const isDedupedAgainst = await scope.testFor(object, dayOfRef(ref));
      if (matches.some((row) => isDedupedAgainst(rowRanks[row]))) doubling.push(object.key);
    }
    if (doubling.length === 0) return;
    throw new UsageError(
      `The restore is refused: since the rollback, ${someOf(sortedSet(doubling))} brought some of the same events, which ` +
        'would double. To read the withdrawn objects from the source, run "salvage recover" with their --from and --to.',
    );
  }
}
