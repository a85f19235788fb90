import { neighboursOf } from '../ingest/commit/neighbours.js';
import { DEFAULT_ORG, orgFinder } from '../ingest/plan/org.js';
import { UNDATED } from '../model/time.js';
// What the ledger knows of a run's window at its end, beyond what its workflow saw.

import { sourcesOverlap, urlOf } from '../ingest/plan/choose.js';
import type { ObjectRecord, Outcome } from '../ledger/entry.js';
import { changesOf } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import type { RunRecord, State } from '../ledger/state.js';
import { someOf, sortedSet } from '../model/collections.js';
import { plural } from '../model/counts.js';
import { isBronzeSelected } from '../model/module.js';
import { describeDays, overlaps } from '../model/time.js';

/** Corrects the outcome by what is left undone, so that `completed` and `covered` are said only where they hold. */
export async function withLooseEnds(ledger: Ledger, state: State, run: RunRecord, outcome: Outcome): Promise<Outcome> {
  if (outcome.status !== 'completed' && outcome.status !== 'incomplete') return outcome;
  const settled = { ...outcome, notices: [...outcome.notices] };
  const waiting = await waitingInCharge(ledger, state, run);
  if (waiting.length > 0 && (outcome.failed === 0 || outcome.covered)) {
    Object.assign(settled, { status: 'incomplete', covered: false });
    const days = describeDays(sortedSet(waiting.map(({ date }) => date)));
    settled.notices.push(
      `${plural(waiting.length, 'object')} of ${days} must still be read again. Run "salvage retry".`,
    );
  }
  // The cursor must stay where such a rollback has put it.
  if (run.kind === 'sync' && (await wasWithdrawnFrom(ledger, state, run))) settled.covered = false;
  for (const org of await orgsAlsoUnderDefault(ledger, state, run))
    settled.notices.push(
      `Earlier objects of ${org} lie under ${DEFAULT_ORG}, and the new ones were not deduped against them. ` +
        'Recover into a new destination to have each event once.',
    );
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

/** Whether a rollback without a rerun took objects of the run's source while the run was open. */
async function wasWithdrawnFrom(ledger: Ledger, { rollbacks }: State, { startedAt, job }: RunRecord): Promise<boolean> {
  for (const { entry: number } of rollbacks.filter(({ time, restored }) => time >= startedAt && !restored)) {
    const entry = await ledger.entry(number);
    if (entry.kind !== 'rollback' || entry.request.rerun !== false) continue;
    if (entry.changes.some(({ objects }) => objects.some(({ source }) => sourcesOverlap(source, job.source.url))))
      return true;
  }
  return false;
}

async function acceptedLosses(ledger: Ledger, state: State, { kind, job }: RunRecord): Promise<ObjectRecord[]> {
  if (kind === 'rollback' || !isBronzeSelected(job)) return [];
  // A sync speaks for the time since the last one, and not for its look-back.
  const window = { ...job.window, from: job.sync?.cursor ?? job.window.from };
  const lost: ObjectRecord[] = [];
  for (const { org, day, totals } of Object.values(state.partitions)) {
    if (!totals.lost || org !== (job.org ?? org)) continue;
    for (const object of (await ledger.partition(state, org, day)).objects.values()) {
      const isOwn =
        urlOf(object).startsWith(`${job.source.url}/`) && overlaps(window, object.firstTime, object.lastTime);
      if (object.loss && isOwn) lost.push(object);
    }
  }
  return lost;
}

/** The first release filed an organisation whose name could not be a folder's under `default`. */
async function orgsAlsoUnderDefault(ledger: Ledger, state: State, { job, startedAt }: RunRecord): Promise<string[]> {
  const written = Object.values(state.partitions).filter(
    ({ org, day, totals }) => org !== DEFAULT_ORG && day !== UNDATED && (totals.lastCommitAt ?? 0) >= startedAt,
  );
  if (written.length === 0 || job.org || !job.dedupe) return [];
  const [orgOf, orgs] = [await orgFinder(job), new Set<string>()];
  for (const { org, day } of neighboursOf(
    state,
    DEFAULT_ORG,
    written.map(({ day }) => day),
    job.dedupeDays,
  )) {
    for (const object of (await ledger.partition(state, org, day)).objects.values())
      if (object.state === 'committed') orgs.add(orgOf(object));
  }
  return sortedSet(written.map(({ org }) => org)).filter((org) => orgs.has(org));
}
