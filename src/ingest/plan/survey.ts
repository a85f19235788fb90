import { groupBy, mapAhead, sortedSet } from '../../model/collections.js';
import { type Job, keyReachOf, type MarginSettings } from '../../model/job.js';
import { dayOfFolder, isIgnoredKey, keyTime, monthSpan } from '../../model/key-time.js';
import { DAY, overlaps, startOf, UNDATED, type Window } from '../../model/time.js';
import type { ObjectInfo, Source } from '../../stores/store.js';

/**
 * Where one day's objects are: in `folders`, which are not listed yet, or `loose` in a folder with other days' objects.
 */
export interface DaySurvey {
  folders: string[];
  loose: ObjectInfo[];
}

export type Survey = Map<string, DaySurvey>;

/** The times whose days are listed: the window, its margins, and an hour more for the objects just beyond those. */
export function listedWindow(job: MarginSettings): Window {
  return keyReachOf({ ...job, marginMinutes: job.marginMinutes + (job.marginAfter ? 60 : 0) });
}

/**
 * Walks down to the day folders, whatever lies above them, and leaves out the months and days outside the window and
 * its margins.
 */
export async function surveySource(
  source: Source,
  job: MarginSettings & Pick<Job, 'layout'>,
  signal?: AbortSignal,
): Promise<Survey> {
  const { layout } = job;
  const reach = listedWindow(job);
  const survey: Survey = new Map();
  const add = (day: string, found: Partial<DaySurvey>) => {
    if (day !== UNDATED && !overlaps(reach, startOf(day), startOf(day) + DAY - 1)) return;
    const { folders, loose } = survey.get(day) ?? { folders: [], loose: [] };
    survey.set(day, { folders: folders.concat(found.folders ?? []), loose: loose.concat(found.loose ?? []) });
  };
  for (let level = ['']; level.length > 0; ) {
    const listings = await mapAhead(level, async (folder) => {
      signal?.throwIfAborted();
      return source.listFolder(folder);
    });
    const objects = listings.flatMap((listing) => listing.objects).filter(({ key }) => !isIgnoredKey(key));
    for (const [day, loose] of groupBy(objects, ({ key }) => keyTime(key, layout)?.day ?? UNDATED)) add(day, { loose });
    level = [];
    for (const folder of listings.flatMap((listing) => listing.folders)) {
      const day = dayOfFolder(folder, layout);
      const month = layout === undefined && monthSpan(folder);
      if (day) add(day, { folders: [folder] });
      else if (!month || overlaps(reach, ...month)) level.push(folder);
    }
  }
  return survey;
}

export const daysOf = (survey: Survey): string[] => sortedSet(survey.keys());

export async function listDay(
  source: Source,
  { folders, loose }: DaySurvey,
  signal?: AbortSignal,
): Promise<ObjectInfo[]> {
  const objects = [...loose];
  await mapAhead(folders, async (folder) => {
    for await (const object of source.list(folder)) {
      signal?.throwIfAborted();
      if (!isIgnoredKey(object.key)) objects.push(object);
    }
  });
  return objects;
}
