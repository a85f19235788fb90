import { groupBy, mapAhead, sortedSet } from '../../model/collections.js';
import type { Job } from '../../model/job.js';
import { DAY, MINUTE, overlaps, startOf, UNDATED, type Window } from '../../model/time.js';
import type { ObjectInfo, Source } from '../../stores/store.js';
import { dayOfFolder, isIgnoredKey, keyTime, monthSpan } from './key-time.js';

/** Where one day's objects are: in `folders`, which are not listed yet, or `loose` in a folder with other days' objects. */
export interface DaySurvey {
  folders: string[];
  loose: ObjectInfo[];
}

export type Survey = Map<string, DaySurvey>;

/** An object is filed under its oldest record, so events of the window can lie in objects from before it. */
export function withMargin({ window, marginMinutes }: Pick<Job, 'window' | 'marginMinutes'>): Window {
  return { ...window, ...(window.from !== undefined && { from: window.from - marginMinutes * MINUTE }) };
}

/** Walks down to the day folders, whatever lies above them, and leaves out the months and days outside the window and its margin. */
export async function surveySource(
  source: Source,
  job: Pick<Job, 'window' | 'marginMinutes' | 'layout'>,
  signal?: AbortSignal,
): Promise<Survey> {
  const { layout } = job;
  const reach = withMargin(job);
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
