import type { ObjectRecord } from '../../../ledger/entry.js';
import type { Ledger } from '../../../ledger/ledger.js';
import type { State } from '../../../ledger/state.js';
import { compareText } from '../../../model/collections.js';
import { balances, NO_COUNTS } from '../../../model/counts.js';
import { overlaps, type Window } from '../../../model/time.js';
import type { Filed } from './conflicts.js';
import { type Repair, repairsOf } from './repairs.js';

export interface ReportScope {
  org?: string;
  window: Window;
}

export const NO_SUMS = {
  ...{ objects: 0, ...NO_COUNTS },
  ...{ storedBytes: 0, totalBytes: 0, recordBytes: 0, spaceBytes: 0, rejectBytes: 0 },
};
export type Sums = typeof NO_SUMS;

export interface Balance {
  total: Sums;
  days: (Sums & { date: string })[];
  /** Objects that were rolled back and not read again. */
  withdrawn: number;
  /** Rows with no id. Those that the first release wrote are not counted. */
  withoutId: number;
  /** Some rejects are of the first release, and may each be a piece of a record or the whole rest of an object. */
  hasVagueRejects: boolean;
}

export const isBalanced = (sums: Sums): boolean =>
  balances(sums) && sums.totalBytes === sums.recordBytes + sums.spaceBytes + sums.rejectBytes;

export function addSums(a: Sums, b: Sums): Sums {
  const sums = { ...NO_SUMS };
  for (const name of Object.keys(sums) as (keyof Sums)[]) sums[name] = a[name] + b[name];
  return sums;
}

function sumsOf(object: ObjectRecord): Sums {
  const { total, records, space, rejects } = object.account;
  const bytes = { totalBytes: total, recordBytes: records, spaceBytes: space, rejectBytes: rejects };
  return { ...object, objects: 1, storedBytes: object.size, ...bytes };
}

/** An object that reaches into the window counts whole, since its bytes balance only as a whole. */
export async function readBalance(ledger: Ledger, state: State, selection: ReportScope) {
  const days = new Map<string, Sums>();
  const withRejects: Filed[] = [];
  const repairs: Repair[] = [];
  let [withdrawn, withoutId] = [0, 0];
  for (const { org, day, totals } of Object.values(state.partitions)) {
    if (org !== (selection.org ?? org)) continue;
    if (!overlaps(selection.window, totals.firstTime ?? -Infinity, totals.lastTime ?? Infinity)) continue;
    for (const object of (await ledger.partition(state, org, day)).objects.values()) {
      if (!overlaps(selection.window, object.firstTime, object.lastTime)) continue;
      if (object.state === 'withdrawn') withdrawn++;
      if (object.state !== 'committed') continue;
      days.set(object.date, addSums(days.get(object.date) ?? NO_SUMS, sumsOf(object)));
      withoutId += object.withoutId ?? 0;
      for (const repair of repairsOf(object)) repairs.push(repair);
      if (object.rejected + object.conflicts > 0) withRejects.push({ org, day, object });
    }
  }
  const balance: Balance = {
    total: [...days.values()].reduce(addSums, NO_SUMS),
    days: [...days].map(([date, sums]) => ({ date, ...sums })).sort((a, b) => compareText(a.date, b.date)),
    withdrawn,
    withoutId,
    hasVagueRejects: withRejects.some(({ object }) => object.rejected > 0 && !object.damage),
  };
  return { balance, withRejects, repairs };
}
