// Looks at a bounded part of a source's folders, spread over its streams and over time.

import { groupBy, mapAhead } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { folderTime, isIgnoredKey, type KeyScheme, keyTime, seriesOf } from '../../model/key-time.js';
import { DAY, overlaps, type Window } from '../../model/time.js';
import type { ObjectInfo, Source } from '../../stores/store.js';

const WIDEST_LEVEL = 48;
/** Each level may take this share of the requests that are left, so that a deep tree is still reached to its leaves. */
const LEVEL_SHARE = 1 / 6;
const FEWEST_FOR_PAIRS = 16;
const PAGE = 1000;
const MOST_PAGES = 10;

/** `weight` is how many of its kind it stands for. */
type Weighted<T> = T & { weight: number };
export type SeenObject = Weighted<ObjectInfo>;

export interface Walk {
  /** In order of their keys. */
  objects: SeenObject[];
  /** Every object was listed. */
  isWhole: boolean;
  /** Folders that were passed over and are no dates, so that they may hold streams of another kind. */
  unseenFolders: number;
  /** A folder had more entries than were listed, so every total is only the least that there is. */
  isCut: boolean;
}

const inOrder = new Intl.Collator('en', { numeric: true }).compare;

/** The first, the last, and others evenly between. */
export function spread<T>(all: readonly T[], most: number): T[] {
  if (all.length <= most) return [...all];
  return Array.from({ length: most }, (_, at) => all[Math.round((at * (all.length - 1)) / Math.max(1, most - 1))] as T);
}

/** The same, with neighbours where there is room. An order's id comes back soonest in the next object. */
export function inPairs<T>(all: readonly T[], most: number): T[] {
  if (all.length <= most || most < FEWEST_FOR_PAIRS) return spread(all, most);
  const starts = spread([...all.keys()].slice(0, -1), Math.floor(most / 2));
  return [...new Set(starts.flatMap((at) => all.slice(at, at + 2)))];
}

/** With `window`, it leaves out what the keys date more than a day from that. */
export async function walkSource(
  source: Source,
  keys: KeyScheme,
  { requests, window = {}, signal }: { requests: number; window?: Window; signal?: AbortSignal },
): Promise<Walk> {
  const walk: Walk = { objects: [], isWhole: true, unseenFolders: 0, isCut: false };
  const isNear = (first: number, last: number) => overlaps(window, first - DAY, last + DAY);
  const isWanted = (folder: string) => {
    const time = folderTime(folder, keys);
    return !time || isNear(...time.span);
  };
  let left = requests;
  for (let level: Weighted<{ folder: string }>[] = [{ folder: '', weight: 1 }]; level.length > 0; ) {
    const pages = Math.max(1, Math.min(MOST_PAGES, Math.floor(left / 2 / level.length)));
    const below = await mapAhead(level, async ({ folder, weight }) => {
      signal?.throwIfAborted();
      const { objects, folders, isCut } = await source.listFolder(folder, { most: pages * PAGE });
      left -= Math.min(pages, Math.ceil((1 + objects.length + folders.length) / PAGE));
      if (isCut) Object.assign(walk, { isCut, isWhole: false });
      for (const object of objects) {
        const begun = keyTime(object.key, keys)?.begun;
        if (!isIgnoredKey(object.key) && (!begun || isNear(...begun))) walk.objects.push({ ...object, weight });
      }
      return folders.filter(isWanted).map((inner) => ({ folder: inner, weight }));
    });
    level = narrowed(below.flat(), left <= 0 ? 0 : Math.max(2, Math.min(WIDEST_LEVEL, left * LEVEL_SHARE)), walk);
  }
  walk.objects.sort((a, b) => inOrder(a.key, b.key));
  return walk;
}

/** Keeps some folders of each stream. Those kept take on the weight of the others. */
function narrowed(all: Weighted<{ folder: string }>[], most: number, walk: Walk): Weighted<{ folder: string }>[] {
  if (all.length <= most) return all;
  all.sort((a, b) => inOrder(a.folder, b.folder));
  const streams = [...groupBy(all, ({ folder }) => seriesOf(folder)).values()];
  const kept = spread(streams, Math.floor(most / 2));
  walk.isWhole = false;
  walk.unseenFolders += streams.length - kept.length;
  return kept.flatMap((folders) => {
    const some = inPairs(folders, Math.floor(most / kept.length));
    // The first and the last are seldom full, so they stand only for themselves.
    const ends = some.length > 2 && some.length < folders.length ? [folders[0], folders.at(-1)] : [];
    const weight = sum(folders.map((each) => (ends.includes(each) ? 0 : each.weight))) / (some.length - ends.length);
    return some.map((each) => (ends.includes(each) ? each : { folder: each.folder, weight }));
  });
}
