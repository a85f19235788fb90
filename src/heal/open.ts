import { type Context, openLedger } from '../ledger/context.js';
import { cursorKey } from '../ledger/cursors.js';
import { scopeOf } from '../ledger/evidence.js';
import { objectsGained } from '../ledger/gained-objects.js';
import type { Ledger } from '../ledger/ledger.js';
import type { State } from '../ledger/state.js';
import type { HealRef } from '../model/heal.js';
import type { HealSpec } from '../model/heal-spec.js';
import type { Job } from '../model/job.js';
import { HOUR, type Window } from '../model/time.js';
import { changeLatest, type HealRecord, latestHeal } from './record.js';

export type JobPlaces = Pick<Job, 'source' | 'dest' | 'org' | 'window' | 'sync'>;

/** The time of the earliest event that the table has gained since the last turn chose its window. */
async function earliestGain(ledger: Ledger, state: State, last: HealRecord | undefined): Promise<number> {
  const entry = last?.entry;
  let earliest = Infinity;
  if (entry === undefined) return earliest;
  for await (const { firstTime } of objectsGained(ledger, state, { entry, org: last?.scope.org }))
    earliest = Math.min(earliest, firstTime);
  return earliest;
}

/**
 * A guard looks at what had settled when its sync began: the first time at all that was synced, and then from the
 * look-back before its last window's end. It goes further back for a late event, and for as long as one is missing.
 */
function guardedWindow(
  { cursors }: State,
  job: JobPlaces,
  settleMs: number,
  last: HealRecord | undefined,
  gain: number,
): Window {
  const now = Date.now();
  const { start, until } = cursors[cursorKey(job)] ?? { start: job.sync?.primordial ?? now, until: now };
  const { from: lastFrom = start, to: lastTo = start } = last?.scope.window ?? {};
  const lookBack = lastTo - (job.sync?.lookbackHours ?? 0) * HOUR;
  const wanted = last?.end?.status === 'completed' ? Math.min(lookBack, last.oldest ?? Infinity) : lastFrom;
  const to = Math.min(now, until) - settleMs;
  return { from: Math.min(to, Math.max(Math.min(wanted, gain), start, job.sync?.primordial ?? start)), to };
}

/** Begins a heal, or joins the open one of the same command. */
export async function openHeal(
  context: Context,
  { job, spec, runId, recovery }: { job: JobPlaces; spec: HealSpec; runId: string; recovery: string },
): Promise<HealRef> {
  const ledger = await openLedger(context, job.dest);
  const state = await ledger.read();
  const gain = spec.guard ? await earliestGain(ledger, state, await latestHeal(ledger.store, spec.key)) : Infinity;
  const record = await changeLatest(ledger.store, spec.key, (last) => {
    if (last?.runId === runId) return last;
    if (last && !last.end) return { ...last, recovery };
    const window = spec.guard ? guardedWindow(state, job, spec.guard.settleMs, last, gain) : job.window;
    const scope = scopeOf({ window, org: job.org }, { where: spec.where });
    return { runId, by: spec.by, spec, recovery, scope, lastSent: last?.lastSent, entry: state.version };
  });
  return { dest: job.dest, key: spec.key, runId: record.runId };
}
