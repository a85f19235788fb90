import type { ObjectRecord } from '../../ledger/entry.js';
import { type Job, wantedWindow } from '../../model/job.js';
import { overlaps, type Window } from '../../model/time.js';
import type { ObjectInfo } from '../../stores/store.js';
import { keyTime } from './key-time.js';
import { withMargin } from './survey.js';

export interface Candidate extends ObjectInfo {
  /** A boundary object: its key does not place it inside the window, so it is committed only if it holds an event of it. */
  onTrial: boolean;
}

/** The objects of one day that may hold events of the window. In doubt, an object is a boundary object. */
export function candidatesAmong(
  objects: readonly ObjectInfo[],
  job: Pick<Job, 'window' | 'marginMinutes' | 'sync' | 'layout'>,
): Candidate[] {
  const { from = -Infinity, to = Infinity } = job.window;
  const marginStart = withMargin(job).from ?? -Infinity;
  const timed = objects.map((object) => ({ object, time: keyTime(object.key, job.layout) }));
  // However long before the window it began, the last object may have stayed open into it.
  const lastBefore = timed.reduce(
    (last, { time }) => (time && time.begun[1] < from ? Math.max(last, time.begun[1]) : last),
    -Infinity,
  );
  return timed.flatMap(({ object, time }) => {
    if (!time) return { ...object, onTrial: (from > -Infinity || to < Infinity) && !arrivedDuringSyncs(object, job) };
    const [first, last] = time.begun;
    if (time.earliest >= to || (last < marginStart && last !== lastBefore)) return [];
    return { ...object, onTrial: first < from || last >= to };
  });
}

/** Unless a start date was chosen, what is dropped into a synced folder is wanted, however old its events are. */
function arrivedDuringSyncs({ modified }: ObjectInfo, job: Pick<Job, 'window' | 'sync'>): boolean {
  return job.sync !== undefined && job.sync.primordial === undefined && overlaps(wantedWindow(job), modified);
}

/** Whether the ledger's record of a candidate leaves anything to do, whatever the settings. */
export function needsReading(record: ObjectRecord | undefined, candidate: Candidate, window: Window): boolean {
  if (!record || record.reread || record.etag !== candidate.etag) return true;
  if (record.state === 'committed') return false;
  return !candidate.onTrial || overlaps(window, record.firstTime, record.lastTime);
}

/** So many objects take about as long to open as a pack's bytes take to convert. */
const MOST_OBJECTS_IN_PACK = 1000;

/** Cuts objects, in order, into runs of at most `packBytes`. A larger object is a pack of its own. */
export function pack<T extends { size: number }>(objects: readonly T[], packBytes: number): T[][] {
  const packs: T[][] = [];
  let bytes = 0;
  for (const object of objects) {
    const open = packs.at(-1);
    bytes += object.size;
    if (open && bytes < packBytes && open.length < MOST_OBJECTS_IN_PACK) {
      open.push(object);
    } else {
      packs.push([object]);
      bytes = object.size;
    }
  }
  return packs;
}

export const sourceKey = (source: string, key: string) => `${source}\n${key}`;

/** One object has one URL, however it is split into a source and a key. */
export const urlOf = ({ source, key }: Pick<ObjectRecord, 'source' | 'key'>) => `${source}/${key}`;

/** Whether a listing of `source` would name the object, whichever source it was read through. */
export const liesIn = (source: string, object: Pick<ObjectRecord, 'source' | 'key'>) =>
  urlOf(object).startsWith(`${source}/`);

export function byUrl(records: Iterable<ObjectRecord>): Map<string, ObjectRecord> {
  return new Map(Array.from(records, (record) => [urlOf(record), record]));
}

/** Whether one of two sources lies in the other, or they are the same. */
export const sourcesOverlap = (a: string, b: string) => `${a}/`.startsWith(`${b}/`) || `${b}/`.startsWith(`${a}/`);

export const nameInKey = (key: string) => key.slice(key.lastIndexOf('/') + 1);

/** Whether two keys in different sources can name one object, as in a copy of an archive that starts at another folder. */
export const mayBeMoved = (a: string, b: string) => `/${a}`.endsWith(`/${b}`) || `/${b}`.endsWith(`/${a}`);
