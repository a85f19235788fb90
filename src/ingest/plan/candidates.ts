// Which of a day's objects may hold events of a window.

import { groupBy } from '../../model/collections.js';
import { type Job, keyReachOf, type MarginSettings, wantedWindow } from '../../model/job.js';
import { type KeyScheme, type KeyTime, keyTime, seriesOf } from '../../model/key-time.js';
import { periodOf } from '../../model/periods.js';
import { DAY, overlaps, startOf } from '../../model/time.js';
import type { ObjectInfo } from '../../stores/store.js';

export interface Candidate extends ObjectInfo {
  /**
   * A boundary object: its key does not place it inside the window, so it is committed only if it holds an event of it.
   */
  onTrial: boolean;
  /**
   * Of some boundary objects. One `after` the window can only hold late events. A `probe` lies beyond a margin, and is
   * read to see whether the margin was wide enough; if it cannot be read, that is no failure.
   */
  place?: 'after' | 'probe';
}

type Settings = MarginSettings & KeyScheme & Pick<Job, 'sync'>;
type Dated = { object: ObjectInfo; time: KeyTime };

/** In doubt, an object is a boundary object. */
export function candidatesAmong(objects: readonly ObjectInfo[], job: Settings): Candidate[] {
  const { from, to } = periodOf(job.window);
  const timed = objects.map((object) => ({ object, time: keyTime(object.key, job) }));
  const outer = timed.filter(
    (each): each is Dated => each.time !== undefined && !overlaps(job.window, ...each.time.begun),
  );
  const places = new Map<ObjectInfo, Candidate['place'] | 'before'>();
  for (const series of groupBy(outer, ({ object }) => (job.marginAfter ? seriesOf(object.key) : '')).values()) {
    for (const side of ['before', 'after'] as const)
      for (const [object, place] of marginOf(series, side, job)) places.set(object, place);
  }
  return timed.flatMap(({ object, time }): Candidate | [] => {
    if (!time) return { onTrial: (from > -Infinity || to < Infinity) && !arrivedDuringSyncs(object, job), ...object };
    const [first, last] = time.begun;
    // A name can be stamped later than the object's first event.
    if (last >= from && time.earliest < to) return { onTrial: first < from || last >= to, ...object };
    const place = places.get(object);
    return place ? { ...object, onTrial: true, ...(place !== 'before' && { place }) } : [];
  });
}

/** The objects of one series that are read on one side of the window. */
function marginOf(series: readonly Dated[], side: 'before' | 'after', job: Settings) {
  if (side === 'after' && !job.marginAfter) return [];
  const [window, reach] = [periodOf(job.window), periodOf(keyReachOf(job))];
  const distanceOf = ({ time: { begun } }: Dated) =>
    side === 'before' ? window.from - 1 - begun[1] : begun[0] - window.to;
  const margin = side === 'before' ? window.from - reach.from : reach.to - window.to;
  const byDistance = series.filter((each) => distanceOf(each) >= 0).sort((a, b) => distanceOf(a) - distanceOf(b));
  const [nearest] = byDistance;
  if (!nearest) return [];
  // However far from the window, the nearest object may have stayed open into it, or have been stamped as it closed.
  const isNearDay = overlaps(reach, startOf(nearest.time.day), startOf(nearest.time.day) + DAY - 1);
  const limit = Math.max(margin, isNearDay ? distanceOf(nearest) + 1 : 0);
  const probe = job.marginAfter && byDistance.find((each) => distanceOf(each) >= limit && !each.object.archived);
  return [
    ...byDistance.filter((each) => distanceOf(each) < limit).map(({ object }) => [object, side] as const),
    ...(probe ? [[probe.object, 'probe'] as const] : []),
  ];
}

/** Unless a start date was chosen, what is dropped into a synced folder is wanted, however old its events are. */
function arrivedDuringSyncs({ modified }: ObjectInfo, job: Pick<Job, 'window' | 'sync'>): boolean {
  return job.sync !== undefined && job.sync.primordial === undefined && overlaps(wantedWindow(job), modified);
}
