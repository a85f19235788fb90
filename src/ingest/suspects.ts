import { mapAhead } from '../model/collections.js';
import { StalePlan } from '../model/errors.js';
import type { CommitRequest, PlanRef } from '../model/plan.js';
import type { Store } from '../stores/store.js';
import type { Pack } from './work-files.js';
import { loadWork, packPath, saveWork, suspectsPath } from './work-files.js';

// One object can hang or crash the conversion of its whole pack. The others must not be given up with it.

/** The keys that a plan of the day must give a pack each. Where there are any, no conversion drops a likely duplicate. */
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
  if (keys.length > 0) await replan(store, plan, keys, 'the objects of a pack that crashed must be read one by one');
}

/** For an object whose conversion dropped a row for a copy that the table did not get. */
export const replanWithoutGuesses = (store: Store, plan: PlanRef, key: string) =>
  replan(store, plan, [key], `a row of ${key} was taken for a duplicate, and is none`);

async function replan(store: Store, { run, day }: PlanRef, keys: string[], why: string): Promise<never> {
  await saveWork(store, suspectsPath(run.runId, day), [...(await suspectsOf(store, run.runId, day)), ...keys]);
  throw new StalePlan(why);
}
