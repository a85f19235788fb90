import { changesOf, type Entry, type ObjectRecord, tableChangesOf } from '../../../ledger/entry.js';
import type { Ledger } from '../../../ledger/ledger.js';
import { firstEntryOf, type State } from '../../../ledger/state.js';
import { plural } from '../../../model/counts.js';
import { iso, overlaps, type Window } from '../../../model/time.js';
import { reportRows } from '../report.js';
import type { ReportRow } from '../row.js';
import type { ReportScope } from './balance.js';

export type Run = Pick<
  ReportRow,
  'runId' | 'kind' | 'org' | 'module' | 'layer' | 'status' | 'written' | 'rolledBack' | 'error'
> & { startedAt: string; from: string | null; to: string | null };

export interface Reversal {
  entry: number;
  time: string;
  kind: 'rollback' | 'restore';
  request: string;
  /** The events that a rollback withdrew. */
  rows: number | null;
  restored: boolean;
  /** Of a rollback of events: the objects that it withdrew, the span of their events, and what has come back since. */
  withdrew?: { objects: number; from: string; to: string; readAgain: { objects: number; rows: number } };
}

export interface History {
  runs: Run[];
  /** A run had `count` failures. The ledger names only the first few. */
  failures: { runId: string; count: number; named: { key: string; error: string }[] }[];
  rollbacks: Reversal[];
}

const timeOf = (time: number | null) => (time === null ? null : iso(time));

/** `asked` spans the windows that the recoveries were given. */
export async function readHistory(ledger: Ledger, state: State, selection: ReportScope) {
  const history: History = { runs: [], failures: [], rollbacks: [] };
  const asked: Window = {};
  for await (const row of reportRows(ledger, state)) {
    const { runId, kind, org, module, layer, status, written, rolledBack, error, windowFrom, windowTo } = row;
    if (org !== null && org !== (selection.org ?? org)) continue;
    if (!overlaps(selection.window, windowFrom ?? -Infinity, (windowTo ?? Infinity) - 1)) continue;
    const times = { startedAt: iso(row.startedAt), from: timeOf(windowFrom), to: timeOf(windowTo) };
    history.runs.push({ runId, kind, org, module, layer, status, ...times, written, rolledBack, error });
    if (kind !== 'recover' || layer !== 'bronze') continue;
    if (windowFrom !== null) asked.from = Math.min(windowFrom, asked.from ?? Infinity);
    if (windowTo !== null) asked.to = Math.max(windowTo, asked.to ?? -Infinity);
  }
  const shown = new Set(history.runs.map(({ runId }) => runId));
  const reversals = new Map<string, Reversal>();
  /** The rollback that each object is out of the table for. */
  const out = new Map<string, Reversal>();
  for await (const entry of ledger.entries(firstEntryOf(state), state.version)) {
    for (const { name, object } of out.size > 0 && entry.kind !== 'rollback' ? objectsOf(entry) : []) {
      const again = object.state === 'committed' ? out.get(name)?.withdrew?.readAgain : undefined;
      if (!again) continue;
      out.delete(name);
      if (entry.kind === 'commit')
        Object.assign(again, { objects: again.objects + 1, rows: again.rows + object.written });
    }
    if (entry.kind === 'finish' && entry.outcome.failed > 0 && shown.has(entry.runId)) {
      history.failures.push({ runId: entry.runId, count: entry.outcome.failed, named: entry.outcome.failures });
    }
    if ((entry.kind === 'rollback' || entry.kind === 'restore') && touches(entry, selection)) {
      // A large one takes several entries, and is shown once.
      const name = entry.kind === 'rollback' ? `rollback ${entry.rollbackId}` : `restore ${entry.undoes}`;
      const [reversal, first] = [reversalOf(entry, state), reversals.get(name)];
      if (!first) reversals.set(name, reversal);
      else if (first.rows !== null) first.rows += reversal.rows ?? 0;
      for (const { name, object } of entry.kind === 'rollback' ? objectsOf(entry) : []) {
        if (object.state !== 'withdrawn' || out.has(name)) continue;
        out.set(name, first ?? reversal);
        noteWithdrawn(first ?? reversal, object);
      }
    }
  }
  history.rollbacks = [...reversals.values()];
  return { history, asked };
}

const objectsOf = (entry: Entry) =>
  changesOf(entry).flatMap(({ org, day, objects }) =>
    objects.map((object) => ({ name: `${org}/${day}/${object.id}`, object })),
  );

function noteWithdrawn(reversal: Reversal, { firstTime, lastTime }: ObjectRecord): void {
  const {
    objects = 0,
    from = iso(firstTime),
    to = iso(lastTime),
    readAgain = { objects: 0, rows: 0 },
  } = reversal.withdrew ?? {};
  const [first, last] = [Math.min(Date.parse(from), firstTime), Math.max(Date.parse(to), lastTime)];
  reversal.withdrew = { objects: objects + 1, from: iso(first), to: iso(last), readAgain };
}

function touches(entry: Entry, { org, window }: ReportScope): boolean {
  const changes = changesOf(entry).filter((change) => change.org === (org ?? change.org));
  if (changesOf(entry).length === 0) return !org || tableChangesOf(entry).some((table) => table.org === org);
  return changes.some(({ objects }) => objects.some((object) => overlaps(window, object.firstTime, object.lastTime)));
}

function reversalOf(entry: Extract<Entry, { kind: 'rollback' | 'restore' }>, { rollbacks }: State): Reversal {
  const head = { entry: entry.number, time: iso(entry.time), kind: entry.kind };
  if (entry.kind === 'restore') return { ...head, request: `undo entry ${entry.undoes}`, rows: null, restored: false };
  const { from, to, day, run, writtenSince, files, org, module, rerun, force } = entry.request;
  const given = Object.entries({
    from,
    to,
    day,
    run,
    'written since': writtenSince,
    'repair of': files && plural(files.length, 'file'),
    org,
    module,
  });
  const words = [...given.map(([name, value]) => value && `${name} ${value}`), rerun === false && 'no rerun'];
  const restored = rollbacks.some((rollback) => rollback.entry === entry.number && rollback.restored);
  return { ...head, request: [...words, force && 'forced'].filter(Boolean).join(', '), rows: entry.rows, restored };
}
