import { mapAhead } from '../model/collections.js';
import { StalePlan } from '../model/errors.js';
import type { CommitRequest } from '../model/plan.js';
import type { Store } from '../stores/store.js';
import type { Pack } from './work-files.js';
import { loadWork, packPath, saveWork, suspectsPath } from './work-files.js';
// One object can hang or crash the conversion of its whole pack. The others must not be given up with it.

/** The keys that a plan of the day must give a pack each. */
export async function suspectsOf(store: Store, runId: string, day: string): Promise<Set<string>> {
  return new Set(await loadWork<string[]>(store, suspectsPath(runId, day)));
}

/** Where packs of several objects crashed, notes their keys and has the day planned again. */
export async function replanCrashedPacks(store: Store, { plan, lost }: CommitRequest): Promise<void> {
  const crashed = await mapAhead(
    lost.filter(({ crash }) => crash),
    ({ pack }) => loadWork<Pack>(store, packPath(plan, pack)),
  );
  const keys = crashed.flatMap((pack) => (pack && pack.objects.length > 1 ? pack.objects.map(({ key }) => key) : []));
  if (keys.length === 0) return;
  const { run, day } = plan;
  await saveWork(store, suspectsPath(run.runId, day), [...(await suspectsOf(store, run.runId, day)), ...keys]);
  throw new StalePlan('the objects of a pack that crashed must be read one by one');
}
