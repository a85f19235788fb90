import { changesOf, type Entry, type ObjectRecord, tableChangesOf } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { EVENTS } from '../../model/module.js';
import { moduleNamed, parseRollback, type Selector } from '../../model/rollback-request.js';
import { DAY, startOf } from '../../model/time.js';
import type { ReportRow } from './row.js';

type RowKey = Pick<ReportRow, 'module' | 'org' | 'runId'>;
type Rollback = Extract<Entry, { kind: 'rollback' }>;

interface Loss {
  rows: number;
  /** How many objects or module parts were withdrawn. Some of them have no rows. */
  pieces: number;
  /** How many of the `pieces` were withdrawn by another run. */
  toOthers: number;
}

/** What a rollback that was not restored selected. It decides the status of `EMPTY` report rows, which lost no rows. */
interface RollbackScope {
  entry: number;
  runId: string;
  selector: Selector;
  org?: string;
  /** Absent where the rollback withdrew events, which affects every module. */
  modules?: Set<string>;
}

const keyOf = ({ module, org, runId }: RowKey) => `${module}/${org}/${runId}`;

const recordsOf = (entry: Entry) =>
  changesOf(entry).flatMap(({ org, day, objects }) =>
    objects.map((object) => ({ key: `${org}/${day}/${object.id}`, org, object })),
  );

/** What rollbacks and restores took from each run. Memory grows with what they changed, not with the ledger. */
export class Losses {
  private readonly losses = new Map<string, Loss>();
  private readonly scopes: RollbackScope[] = [];
  /** For each rollback whose restore is still to come, the latest record of each object that it withdrew. */
  private readonly awaitingRestore = new Map<string, Map<string, { org: string; object: ObjectRecord }>>();

  static async at(ledger: Ledger, state: State): Promise<Losses> {
    const losses = new Losses();
    let next = 0;
    for (const { entry: number } of state.rollbacks) {
      if (number < next) continue;
      // Between rollbacks only the entries that a restore will undo matter.
      for (next = number; next === number || (losses.awaitingRestore.size > 0 && next <= state.version); next++) {
        losses.addEntry(await ledger.entry(next), state);
      }
    }
    return losses;
  }

  /** The report row after the rollbacks. `since` is the number of its run's start entry. */
  applyTo(row: ReportRow, since: number): ReportRow {
    const { rows = 0, pieces = 0, toOthers = 0 } = this.losses.get(keyOf(row)) ?? {};
    const rolledBack = Math.max(0, Math.min(rows, row.written));
    // A run that withdrew its own rows and wrote them again has succeeded.
    const lost = toOthers > 0 || (pieces > 0 && rolledBack === row.written);
    const undone =
      (lost && (row.status === 'SUCCESS' || row.status === 'EMPTY')) ||
      (row.status === 'EMPTY' && this.scopes.some((scope) => scope.entry > since && covers(scope, row)));
    return { ...row, rolledBack, status: undone ? 'ROLLED_BACK' : row.status };
  }

  private addEntry(entry: Entry, { rollbacks }: State): void {
    if (entry.kind === 'rollback') {
      const restored = rollbacks.some((rollback) => rollback.entry === entry.number && rollback.restored);
      if (restored) this.awaitingRestore.set(entry.rollbackId, this.awaitingRestore.get(entry.rollbackId) ?? new Map());
      else this.addRollback(entry);
    }
    if (entry.kind === 'restore') {
      const undone = rollbacks.find((rollback) => rollback.entry === entry.undoes)?.id ?? '';
      const records = this.awaitingRestore.get(undone);
      // The rows that come back take the place of the rerun's.
      for (const { key } of recordsOf(entry)) {
        const { org = '', object } = records?.get(key) ?? {};
        if (object?.state === 'committed')
          this.add({ module: EVENTS, org, runId: object.runId }, object.written, entry);
        records?.delete(key);
      }
      if (!entry.more) this.awaitingRestore.delete(undone);
    }
    if (entry.kind === 'rollback' || entry.kind === 'restore') {
      for (const { module, org, added, retired } of tableChangesOf(entry)) {
        for (const { runId, rows } of retired) this.add({ module, org, runId }, rows, entry);
        for (const { runId, rows } of added) this.add({ module, org, runId }, rows, entry, -1);
      }
    }
    for (const [id, records] of this.awaitingRestore) {
      const isOwn = entry.kind === 'rollback' && entry.rollbackId === id;
      for (const { key, ...record } of recordsOf(entry)) if (isOwn || records.has(key)) records.set(key, record);
    }
  }

  private addRollback(entry: Rollback): void {
    for (const { org, objects, retired } of entry.objects > 0 ? entry.changes : []) {
      // The entry also names objects that were withdrawn earlier. No retired file holds rows of those.
      const held = new Set(retired.flatMap(({ spans }) => spans.map(([id]) => id)));
      for (const { id, runId, written } of objects) {
        if (held.has(id) || written === 0) this.add({ module: EVENTS, org, runId }, written, entry);
      }
    }
    const module = moduleNamed(entry.request);
    this.scopes.push({
      entry: entry.number,
      runId: entry.runId,
      selector: parseRollback(entry.request).selector,
      org: entry.request.org?.trim().toLowerCase(),
      modules:
        module === undefined ? undefined : new Set([module, ...tableChangesOf(entry).map((table) => table.module)]),
    });
  }

  private add(row: RowKey, rows: number, by: Entry, sign = 1): void {
    const loss = this.losses.get(keyOf(row)) ?? { rows: 0, pieces: 0, toOthers: 0 };
    this.losses.set(keyOf(row), {
      rows: loss.rows + sign * rows,
      pieces: loss.pieces + sign,
      toOthers: Math.max(0, loss.toOthers + (by.runId === row.runId ? 0 : sign)),
    });
  }
}

function covers({ runId, selector, org, modules }: RollbackScope, row: ReportRow): boolean {
  // A rollback's own run has no window.
  if (runId === row.runId || (row.kind === 'rollback' && selector.by === 'eventTime')) return false;
  if ((org !== undefined && org !== row.org) || modules?.has(row.module) === false) return false;
  if (selector.by === 'run') return selector.runId === row.runId;
  if (selector.by === 'commitTime') return (row.endedAt ?? row.startedAt) >= selector.since;
  if (selector.by === 'files') return false;
  const [from, to] = [row.windowFrom ?? -Infinity, row.windowTo ?? Infinity];
  if (from >= (selector.to ?? Infinity)) return false;
  if (selector.day === undefined) return to > selector.from;
  return to > Math.max(selector.from, startOf(selector.day)) && from < startOf(selector.day) + DAY;
}
