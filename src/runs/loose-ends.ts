// What the ledger knows of a run's window at its end, beyond what its workflow saw.

import { liesIn, sourcesOverlap } from '../ingest/plan/choose.js';
import type { ObjectRecord, Outcome } from '../ledger/entry.js';
import { changesOf } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import type { RunRecord, State } from '../ledger/state.js';
import { someOf, sortedSet } from '../model/collections.js';
import { plural, sum } from '../model/counts.js';
import { isBronzeSelected } from '../model/module.js';
import { describeDays, overlaps } from '../model/time.js';
import { filingNotices } from './filed-twice.js';
import { stillCounted, type Withdrawals } from './overtaken.js';

/** Corrects the outcome by what is left undone, so that `completed` and `covered` are said only where they hold. */
export async function withLooseEnds(
  ledger: Ledger,
  state: State,
  run: RunRecord,
  outcome: Outcome,
  known: Withdrawals,
): Promise<Outcome> {
  if (outcome.status !== 'completed' && outcome.status !== 'incomplete') return outcome;
  const settled = { ...outcome, notices: [...outcome.notices] };
  const waiting = await waitingInCharge(ledger, state, run);
  if (waiting.length > 0 && (outcome.failed === 0 || outcome.covered)) {
    Object.assign(settled, { status: 'incomplete', covered: false });
    const days = describeDays(sortedSet(waiting.map(({ date }) => date)));
    settled.notices.push(
      `${plural(waiting.length, 'object')} of ${days} must still be read again. Run "salvage retry --run ${run.runId}".`,
    );
  }
  const withdrawals = await known.during(state, run);
  // The cursor must stay where a rollback without a rerun has put it.
  const movedCursor = withdrawals.some(
    ({ object }) => !object.reread && sourcesOverlap(object.source, run.job.source.url),
  );
  if (run.kind === 'sync' && movedCursor) settled.covered = false;
  const out = await known.leftOut(state, run, withdrawals);
  if (out.length > 0) {
    if (run.kind !== 'rollback') Object.assign(settled, { status: 'incomplete', covered: false });
    settled.notices.push(
      `A rollback left ${amountOf(out)} out of the table. A later recover or sync reads those that the source has.`,
    );
  }
  const counted = stillCounted(run, withdrawals);
  if (counted.length > 0)
    settled.notices.push(`The counts include ${amountOf(counted)} that another run's rollback withdrew meanwhile.`);
  settled.notices.push(...(await filingNotices(ledger, state, run)));
  const lost = await acceptedLosses(ledger, state, run);
  if (lost.length === 0) return settled;
  const keys = someOf(
    lost.map(({ key }) => key),
    3,
  );
  settled.notices.push(
    `The loss of ${plural(lost.length, 'object')} was accepted, so their events may be missing: ${keys}.`,
  );
  return { ...settled, acceptedLosses: lost.length };
}

function amountOf(objects: readonly ObjectRecord[]): string {
  const [rows, days] = [sum(objects.map(({ written }) => written)), sortedSet(objects.map(({ date }) => date))];
  return `${plural(rows, 'row')} of ${plural(objects.length, 'object')} (${describeDays(days)})`;
}

/** The objects that are marked for a re-read, but for those that somebody else marked after the run began. */
async function waitingInCharge(ledger: Ledger, state: State, { runId, startedAt }: RunRecord): Promise<ObjectRecord[]> {
  const waiting: ObjectRecord[][] = [];
  for (const { org, day, entries } of Object.values(state.partitions).filter(({ totals }) => totals.reread > 0)) {
    const { objects } = await ledger.partition(state, org, day);
    const markedByOthers = new Map<string, boolean>();
    for (const number of entries.toReversed()) {
      const entry = await ledger.entry(number);
      if (entry.time <= startedAt) break;
      for (const change of changesOf(entry).filter((change) => change.org === org && change.day === day))
        for (const { id } of change.objects) if (!markedByOthers.has(id)) markedByOthers.set(id, entry.runId !== runId);
    }
    waiting.push([...objects.values()].filter(({ id, reread }) => reread && !markedByOthers.get(id)));
  }
  return waiting.flat();
}

async function acceptedLosses(ledger: Ledger, state: State, { kind, job }: RunRecord): Promise<ObjectRecord[]> {
  if (kind === 'rollback' || !isBronzeSelected(job)) return [];
  // A sync speaks for the time since the last one, and not for its look-back.
  const window = { ...job.window, from: job.sync?.cursor ?? job.window.from };
  const lost: ObjectRecord[] = [];
  for (const { org, day, totals } of Object.values(state.partitions)) {
    if (!totals.lost || org !== (job.org ?? org)) continue;
    for (const object of (await ledger.partition(state, org, day)).objects.values()) {
      const isOwn = liesIn(job.source.url, object) && overlaps(window, object.firstTime, object.lastTime);
      if (object.loss && isOwn) lost.push(object);
    }
  }
  return lost;
}
