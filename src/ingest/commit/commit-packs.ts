import { formatOf } from '../../formats/registry.js';
import { type Context, openLedger } from '../../ledger/context.js';
import { openRun } from '../../ledger/open-run.js';
import { dedupeAlike } from '../../ledger/read-settings.js';
import type { State } from '../../ledger/state.js';
import { daysToReread } from '../../ledger/state.js';
import { groupBy, prefetch, splitWhere } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { StalePlan } from '../../model/errors.js';
import { type CommitRequest, type Committed, covers, failedOf, type PlanRef } from '../../model/plan.js';
import type { Failure } from '../../model/run.js';
import type { Store } from '../../stores/store.js';
import { replanCrashedPacks } from '../suspects.js';
import { loadWork, type Pack, type PackResult, packPath, resultPath } from '../work-files.js';
import { fingerprint } from './neighbours.js';
import { dedupeSettingsOf, type PendingCommit, type Prepared, prepareCommit, readSet } from './prepare.js';
import { creditFor } from './records.js';

/** These bound a commit's memory and the size of its entry. A larger day takes several commits. */
const MOST_ROWS = 2_000_000;
const MOST_OBJECTS = 20_000;

/** Dedupes, stitches, commits and publishes converted packs. A repeat finds its objects committed and adds nothing. */
export async function commitPacks(context: Context, request: CommitRequest): Promise<Committed> {
  const { plan } = request;
  const [ledger, format] = await Promise.all([openLedger(context, plan.run.job.dest), formatOf(plan.run.job)]);
  await replanCrashedPacks(ledger.store, request);
  const { packs, failures, next } = await gather(ledger.store, request);
  let state: State | undefined;
  const settingsIn = (pack: PackResult) => dedupeSettingsOf(plan, [pack]);
  const withObjects = packs.filter(({ objects }) => objects.length > 0);
  for (const [org, ofOrg] of groupBy(withObjects, (pack) => pack.org)) {
    for (const alike of splitWhere(ofOrg, (a, b) => !dedupeAlike(settingsIn(a), settingsIn(b)))) {
      state = await commitOrg(context, { ledger, format, plan, org, packs: alike });
    }
  }
  // Results stay until the run ends, for a repeat of this commit to read.
  await ledger.store.remove(packs.map(({ blob }) => blob)).catch(() => {});
  return {
    next,
    outside: sum(packs.map(({ objects, stillLost = 0 }) => objects.filter(({ taken }) => !taken).length + stillLost)),
    failed: failedOf(failures),
    revisit: state ? daysToReread(state) : [],
  };
}

async function gather(store: Store, { plan, first, end, lost }: CommitRequest) {
  const packs: PackResult[] = [];
  const failures: Failure[] = [];
  const load = async (index: number): Promise<PackResult | Failure[]> => {
    const result = await loadWork<PackResult>(store, resultPath(plan, index));
    if (result) return result;
    const error = lost.find(({ pack }) => pack === index)?.error;
    const pack = error === undefined ? undefined : await loadWork<Pack>(store, packPath(plan, index));
    if (!pack || error === undefined) throw new StalePlan('a converted pack is gone');
    return pack.objects.filter(({ accepted }) => !accepted).map(({ key }) => ({ key, error }));
  };
  let [next, rows, objects] = [first, 0, 0];
  for await (const loaded of prefetch(
    Array.from({ length: end - first }, (_, i) => first + i),
    16,
    load,
  )) {
    next++;
    failures.push(...(Array.isArray(loaded) ? loaded : loaded.failures));
    if (Array.isArray(loaded)) continue;
    packs.push(loaded);
    rows += loaded.events.at(-1)?.rows[1] ?? 0;
    objects += loaded.objects.length;
    if (rows >= MOST_ROWS || objects >= MOST_OBJECTS) break;
  }
  return { packs, failures, next };
}

function commitOrg(context: Context, pending: PendingCommit): Promise<State> {
  const { ledger, plan } = pending;
  let done: { basis: string; prepared?: Prepared } | undefined;
  return ledger.transact(async (state) => {
    const run = openRun(state, plan.run);
    checkFences(state, plan);
    const basis = fingerprint(readSet(state, pending));
    if (done?.basis !== basis) done = { basis, prepared: await prepareCommit(context, state, pending) };
    if (!done.prepared) return undefined;
    context.signal.throwIfAborted();
    context.report({ stage: 'commit' });
    const { changes, gained, lost } = done.prepared;
    return { kind: 'commit', runId: run.runId, changes, credit: creditFor(run, gained, lost) };
  });
}

function checkFences({ fences }: State, { day, version }: PlanRef): void {
  if (fences.some((fence) => fence.at > version && covers(fence, day))) {
    throw new StalePlan('a rollback or restore fenced the day after it was planned');
  }
}
