import { sum } from '../../model/counts.js';
import type { PlanRef } from '../../model/plan.js';
import { addDays, UNDATED } from '../../model/time.js';
import { dayTailPath, LEAST_FILE_SHARE, type Pack, packTailPath, settingsInPack } from '../work-files.js';

/** A larger object costs more to read again than the pack's file does to rewrite. */
const MOST_LOOK_BACK_SHARE = 0.6;

const bytesOf = ({ objects }: Pack) => sum(objects.map(({ size }) => size));

/** Lets each pack's conversion drop likely duplicates, and tells it where its tail goes and where the one before lies. */
export function linkTails(plan: Omit<PlanRef, 'version'>, packs: readonly Pack[]): Pack[] {
  const { day, run } = plan;
  // A smaller pack is stitched whatever it drops, so a tail would only cost requests.
  const isLarge = (pack: Pack) => bytesOf(pack) >= (LEAST_FILE_SHARE * run.job.fileBytes) / 2;
  return packs.map((pack, index) => {
    const { dedupe, dedupeDays } = settingsInPack(run.job, pack, pack.objects[0]);
    // A mended row gives way to any of the source's own, even a later one.
    if (!dedupe || pack.objects.some(({ mends }) => mends?.length)) return pack;
    const [before, after] = [packs[index - 1], packs[index + 1]].map((other) =>
      other?.org === pack.org ? other : undefined,
    );
    const crossesDays = day !== UNDATED && dedupeDays > 0;
    const tails: Pack['tails'] = {};
    if (before && isLarge(pack)) {
      tails.previous = packTailPath(plan, index - 1);
      tails.objectBefore = objectToLookBackAt(before, pack);
    } else if (crossesDays && isLarge(pack)) {
      tails.previous = dayTailPath(run.runId, pack.org, addDays(day, -1));
    }
    if (after && isLarge(after)) tails.own = packTailPath(plan, index);
    else if (!after && crossesDays && isLarge(before ?? pack)) tails.own = dayTailPath(run.runId, pack.org, day);
    return { ...pack, tails };
  });
}

/** The last object of `before`, if it is sure to be taken and is read with the job's own settings. */
function objectToLookBackAt(before: Pack, pack: Pack) {
  const last = before.objects.at(-1);
  if (!last || before.source.url !== pack.source.url || last.size > MOST_LOOK_BACK_SHARE * bytesOf(pack))
    return undefined;
  const { key, etag, onTrial, settings, earlier, accepted } = last;
  return onTrial || accepted || earlier || settings !== undefined ? undefined : { key, etag };
}
