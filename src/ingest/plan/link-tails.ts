import { sum } from '../../model/counts.js';
import type { PlanRef } from '../../model/plan.js';
import { DAY, dayOf, startOf, UNDATED } from '../../model/time.js';
import { dayTailPath, LEAST_FILE_SHARE, type Pack, packTailPath, settingsInPack } from '../work-files.js';

/** Lets each pack's conversion drop likely duplicates, and tells it where its tail goes and where the one before lies. */
export function linkTails(plan: Omit<PlanRef, 'version'>, packs: readonly Pack[]): Pack[] {
  const { day, run } = plan;
  const settingsOf = (pack: Pack) => settingsInPack(run.job, pack, pack.objects[0]);
  // A mended row gives way to any of the source's own, even a later one.
  const mayGuess = (pack: Pack) => settingsOf(pack).dedupe && !pack.objects.some(({ mends }) => mends?.length);
  const ofOrg = (pack: Pack, index: number) => (packs[index]?.org === pack.org ? packs[index] : undefined);
  // A smaller pack is stitched whatever it drops, so a tail would only cost requests.
  const isLarge = (pack: Pack | undefined) =>
    pack && sum(pack.objects.map(({ size }) => size)) >= (LEAST_FILE_SHARE * run.job.fileBytes) / 2;
  return packs.map((pack, index) => {
    if (!mayGuess(pack)) return pack;
    const [before, after] = [ofOrg(pack, index - 1), ofOrg(pack, index + 1)];
    const crossesDays = day !== UNDATED && settingsOf(pack).dedupeDays > 0 && isLarge(before ?? pack);
    const previous = before
      ? packTailPath(plan, index - 1)
      : crossesDays && dayTailPath(run.runId, pack.org, dayOf(startOf(day) - DAY));
    const own = after
      ? isLarge(after) && packTailPath(plan, index)
      : crossesDays && dayTailPath(run.runId, pack.org, day);
    return { ...pack, tails: { ...(previous && isLarge(pack) && { previous }), ...(own && { own }) } };
  });
}
