import { groupBy, mapAhead, sortedSet } from '../../model/collections.js';
import { keyReachOf, type MarginSettings } from '../../model/job.js';
import { folderTime, isIgnoredKey, type KeyScheme, keyTime } from '../../model/key-time.js';
import { DAY, dayOf, overlaps, startOf, UNDATED, type Window } from '../../model/time.js';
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
  job: MarginSettings & KeyScheme,
  signal?: AbortSignal,
): Promise<Survey> {
  const reach = listedWindow(job);
  const isNear = ([first, last]: readonly [number, number]) =>
    overlaps(reach, startOf(dayOf(first)), startOf(dayOf(last)) + DAY - 1);
  const survey: Survey = new Map();
  const add = (day: string, found: Partial<DaySurvey>) => {
    const { folders, loose } = survey.get(day) ?? { folders: [], loose: [] };
    survey.set(day, { folders: folders.concat(found.folders ?? []), loose: loose.concat(found.loose ?? []) });
  };
  for (let level = ['']; level.length > 0; ) {
    const listings = await mapAhead(level, async (parent) => {
      signal?.throwIfAborted();
      const listing = await source.listFolder(parent);
      return { ...listing, misdated: await misdatedAmong(source, listing.folders, job, isNear) };
    });
    const objects = listings.flatMap((listing) => listing.objects).filter(({ key }) => !isIgnoredKey(key));
    for (const [day, loose] of groupBy(objects, ({ key }) => keyTime(key, job)?.day ?? UNDATED)) {
      const isWanted = ({ key }: ObjectInfo) => {
        const time = keyTime(key, job);
        return !time || isNear(time.begun) || isNear([startOf(time.day), startOf(time.day)]);
      };
      if (loose.some(isWanted)) add(day, { loose });
    }
    level = [];
    for (const { folders, misdated } of listings) {
      for (const folder of folders) {
        const time = misdated.has(folder) ? undefined : folderTime(folder, job);
        if (time && !isNear(time.span)) continue;
        if (time?.day) add(time.day, { folders: [folder] });
        else level.push(folder);
      }
    }
  }
  return survey;
}

/**
 * The folders whose date is not that of the keys in them. Of those that lie outside the window, the first and the last
 * speak for the rest, so that the cost does not grow with the archive.
 */
async function misdatedAmong(
  source: Source,
  siblings: readonly string[],
  scheme: KeyScheme,
  isNear: (span: readonly [number, number]) => boolean,
): Promise<Set<string>> {
  const doubtful = siblings.flatMap((folder) => {
    const time = folderTime(folder, scheme);
    return time?.mayHoldDates ? { folder, span: time.span } : [];
  });
  const findIn = async (some: typeof doubtful) => {
    const found = await mapAhead(some, async ({ folder, span: [first, last] }) => {
      for await (const { key } of source.list(folder)) {
        if (isIgnoredKey(key)) continue;
        const earliest = keyTime(key, scheme)?.earliest ?? first;
        return earliest < first || earliest > last ? [folder] : [];
      }
      return [];
    });
    return new Set(found.flat());
  };
  const telling = doubtful.filter(({ span }, at) => isNear(span) || at === 0 || at === doubtful.length - 1);
  const found = await findIn(telling);
  return found.size > 0 && telling.length < doubtful.length ? findIn(doubtful) : found;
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
