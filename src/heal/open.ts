import { type Context, openLedger } from '../ledger/context.js';
import { cursorKey } from '../ledger/cursors.js';
import { scopeOf } from '../ledger/evidence.js';
import type { State } from '../ledger/state.js';
import type { HealRef } from '../model/heal.js';
import type { HealSpec } from '../model/heal-spec.js';
import type { Job } from '../model/job.js';
import { HOUR, type Window } from '../model/time.js';
import { changeLatest, type HealRecord } from './record.js';

export type JobPlaces = Pick<Job, 'source' | 'dest' | 'org' | 'window' | 'sync'>;

/**
 * A guard looks at what has settled: the first time at all that was synced, and then from the look-back before its last
 * window's end. It goes further back for as long as an event is missing there.
 */
function guardedWindow({ cursors }: State, job: JobPlaces, settleMs: number, last: HealRecord | undefined): Window {
  const settled = Date.now() - settleMs;
  const { start, until } = cursors[cursorKey(job)] ?? { start: job.sync?.primordial ?? settled, until: settled };
  const { from: lastFrom = start, to: lastTo = start } = last?.scope.window ?? {};
  const lookBack = lastTo - (job.sync?.lookbackHours ?? 0) * HOUR;
  const wanted = last?.end?.status === 'completed' ? Math.min(lookBack, last.oldest ?? Infinity) : lastFrom;
  const to = Math.min(settled, until);
  return { from: Math.min(to, Math.max(wanted, start, job.sync?.primordial ?? start)), to };
}

/** Begins a heal, or joins the open one of the same command. */
export async function openHeal(
  context: Context,
  { job, spec, runId, recovery }: { job: JobPlaces; spec: HealSpec; runId: string; recovery: string },
): Promise<HealRef> {
  const ledger = await openLedger(context, job.dest);
  const state = await ledger.read();
  const record = await changeLatest(ledger.store, spec.key, (last) => {
    if (last?.runId === runId) return last;
    if (last && !last.end) return { ...last, recovery };
    const window = spec.guard ? guardedWindow(state, job, spec.guard.settleMs, last) : job.window;
    const scope = scopeOf({ window, org: job.org }, { where: spec.where });
    return { runId, by: spec.by, spec, recovery, scope, lastSent: last?.lastSent };
  });
  return { dest: job.dest, key: spec.key, runId: record.runId };
}
