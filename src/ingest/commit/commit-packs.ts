import { formatOf } from '../../formats/registry.js';
import { type Context, openLedger } from '../../ledger/context.js';
import { dedupeAlike } from '../../ledger/read-settings.js';
import { daysToReread } from '../../ledger/state.js';
import { groupBy, prefetch, splitWhere } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { StalePlan } from '../../model/errors.js';
import { addFailed, type CommitRequest, type Committed, failedOf, type PlanRef } from '../../model/plan.js';
import type { Failure } from '../../model/run.js';
import type { Store } from '../../stores/store.js';
import { replanCrashedPacks } from '../suspects.js';
import { loadWork, type Pack, type PackResult, packPath, resultPath } from '../work-files.js';
import { Committer } from './committer.js';
import { dedupeSettingsOf } from './prepare.js';
import { eventsIn } from './staged-rows.js';

/** These bound a commit's memory, the size of its entry, and its rewrites. A larger day takes several commits. */
const MOST_ROWS = 2_000_000;
const MOST_OBJECTS = 20_000;
const MOST_FILES_WORTH = 32;

/** Dedupes, commits and publishes converted packs. A repeat finds its objects committed and adds nothing. */
export async function commitPacks(context: Context, request: CommitRequest): Promise<Committed> {
  const { plan } = request;
  const [ledger, format] = await Promise.all([openLedger(context, plan.run.job.dest), formatOf(plan.run.job)]);
  await replanCrashedPacks(ledger.store, request);
  const committer = new Committer(context);
  const done: Omit<Committed, 'revisit'> = { next: request.first, outside: 0, failed: failedOf([]) };
  try {
    for (let delegation = request.rewrites; done.next < request.end; delegation &&= 'delegate') {
      const { packs, failures, next } = await gather(ledger.store, { ...request, first: done.next });
      for (const { org, alike } of entriesOf(plan, packs))
        done.orders ??= await committer.commit({ ledger, format, plan, org, packs: alike }, delegation);
      if (done.orders) break;
      done.next = next;
      done.outside += sum(packs.map(outsideIn));
      done.failed = addFailed(done.failed, failedOf(failures));
    }
  } finally {
    await committer.published();
  }
  return { ...done, revisit: committer.state ? daysToReread(committer.state) : [] };
}

const outsideIn = ({ objects, stillLost = 0 }: PackResult) => objects.filter(({ taken }) => !taken).length + stillLost;

/** An entry takes packs of one organisation that are deduped alike. */
function entriesOf(plan: PlanRef, packs: readonly PackResult[]) {
  const differ = (a: PackResult, b: PackResult) =>
    !dedupeAlike(dedupeSettingsOf(plan, [a]), dedupeSettingsOf(plan, [b]));
  const withObjects = packs.filter(({ objects }) => objects.length > 0);
  return [...groupBy(withObjects, ({ org }) => org)].flatMap(([org, ofOrg]) =>
    splitWhere(ofOrg, differ).map((alike) => ({ org, alike })),
  );
}

/** Results stay until the run ends, for a repeat of a commit to read. */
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
  let [next, rows, objects, bytes] = [first, 0, 0, 0];
  for await (const loaded of prefetch(
    Array.from({ length: end - first }, (_, i) => first + i),
    16,
    load,
  )) {
    next++;
    failures.push(...(Array.isArray(loaded) ? loaded : loaded.failures));
    if (Array.isArray(loaded)) continue;
    packs.push(loaded);
    rows += eventsIn(loaded);
    bytes += sum(loaded.files.map(({ size }) => size));
    objects += loaded.objects.length;
    if (rows >= MOST_ROWS || objects >= MOST_OBJECTS || bytes >= MOST_FILES_WORTH * plan.run.job.fileBytes) break;
  }
  return { packs, failures, next };
}
