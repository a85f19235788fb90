import { type DerivedTable, type Part, partKey, partsOf, type TableChange, WHOLE } from '../../ledger/derived.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import { runIn, type State } from '../../ledger/state.js';
import { groupBy, someOf, sortedSet } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import { EVENTS } from '../../model/module.js';
import type { RollbackOutcome, RollbackRequest, Selector } from '../../model/rollback-request.js';
import { moduleNamed } from '../../model/rollback-request.js';
import { DAY, overlaps, startOf } from '../../model/time.js';

/** A part without a date holds every day, so any time matches it. */
function matches({ date, runId, builtAt, files }: Part, selector: Selector): boolean {
  if (selector.by === 'files') return files.some(({ id }) => selector.ids.has(id));
  if (selector.by === 'run') return runId === selector.runId;
  if (selector.by === 'commitTime') return builtAt >= selector.since;
  return !date || (overlaps(selector, startOf(date), startOf(date) + DAY - 1) && date === (selector.day ?? date));
}

/** The parts that a rollback withdraws: those that it names, and all that were made from them or from `selected`. */
export function selectParts(
  state: State,
  { request, selector }: { request: RollbackRequest; selector: Selector },
  selected: readonly { org: string; object: Pick<ObjectRecord, 'state' | 'written' | 'date'> }[],
): TableChange[] {
  const named = moduleNamed(request);
  const tables = Object.values(state.tables ?? {});
  if (named !== undefined) refuseUnknown(state, tables, named, selector);
  const only = request.org?.trim().toLowerCase();
  const concerned = tables.filter(({ org }) => org === (only ?? org));
  return [...groupBy(concerned, ({ org }) => org)].flatMap(([org, ofOrg]) => {
    const dates = selected
      .filter(({ org: owner, object }) => owner === org && object.state === 'committed' && object.written > 0)
      .map(({ object }) => object.date);
    const lost = new Map([[EVENTS, new Set(dates)]]);
    const lostBy = (name: string): Set<string> => {
      const known = lost.get(name);
      if (known) return known;
      // Set first: tables that were built under different definitions can name each other.
      const keys = new Set<string>();
      lost.set(name, keys);
      const table = ofOrg.find(({ module }) => module === name);
      const inputs = (table?.shape?.dependsOn ?? []).map(lostBy);
      for (const part of partsOf(table)) {
        const follows = inputs.some((input) => (part.date ? input.has(part.date) || input.has(WHOLE) : input.size > 0));
        if (follows || ((name === named || selector.by === 'files') && matches(part, selector)))
          keys.add(partKey(part));
      }
      return keys;
    };
    return ofOrg.flatMap((table) => {
      const retired = partsOf(table).filter((part) => lostBy(table.module).has(partKey(part)));
      return retired.length > 0 ? { module: table.module, org, added: [], retired } : [];
    });
  });
}

function refuseUnknown(state: State, tables: readonly DerivedTable[], name: string, selector: Selector): void {
  const names = sortedSet(tables.map(({ module }) => module));
  if (!names.includes(name)) {
    const known = names.length > 0 ? `It has: ${someOf(names, 20)}.` : 'It has none.';
    throw new UsageError(`The destination has no module ${JSON.stringify(name)}. ${known}`);
  }
  if (selector.by !== 'run' || runIn(state, selector.runId)) return;
  if (tables.flatMap(partsOf).some((part) => matches(part, selector))) return;
  throw new UsageError(`No rows come from a run "${selector.runId}". See the _run_id column of ${name}.`);
}

/** The days that a rollback touches, and the rows that it takes from each module. */
export function lossesOf(
  objects: readonly { date: string }[],
  changes: readonly TableChange[] = [],
): Pick<RollbackOutcome, 'days' | 'tables'> {
  const partsIn = (changes: readonly TableChange[]) => changes.flatMap(({ retired }) => retired);
  const days = sortedSet((objects.length > 0 ? objects : partsIn(changes)).flatMap(({ date }) => date ?? []));
  const tables = [...groupBy(changes, ({ module }) => module)].map(([module, ofModule]) => ({
    module,
    rows: sum(partsIn(ofModule).map(({ rows }) => rows)),
  }));
  return tables.length > 0 ? { days, tables } : { days };
}
