import { firstFrom, groupBy } from '../../model/collections.js';
import { BATCH_MS } from '../../model/key-time.js';
import type { Period } from '../../model/periods.js';
import { DAY } from '../../model/time.js';
import type { Known } from './objects.js';

/** How far from its key an object's events may lie, in milliseconds. */
export type MarginOf = (source: string) => number;

/** Where the events of an object may lie, if they cannot be read. */
export class Reach {
  private readonly times: Map<string, number[]>;

  constructor(
    objects: readonly Known[],
    private readonly marginOf: MarginOf,
  ) {
    const bySeries = [...groupBy(objects, ({ series }) => series)];
    const timesOf = (some: Known[]) => some.flatMap(({ begun }) => begun?.[0] ?? []).sort((a, b) => a - b);
    this.times = new Map(bySeries.map(([series, some]) => [series, timesOf(some)]));
  }

  /** From a margin before its key, for late events, until the next object of its series was begun. */
  of({ source, series, begun }: Required<Pick<Known, 'source' | 'series' | 'begun'>>): Period {
    const marginMs = this.marginOf(source);
    const times = this.times.get(series) ?? [];
    const next = firstFrom(times, begun[1] + 1);
    // The last object is taken to have stayed open as long as the one before it.
    const usual = begun[0] - (times[firstFrom(times, begun[0]) - 1] ?? begun[0]);
    const end = times[next] ?? begun[0] + Math.max(marginMs, Math.min(usual, DAY));
    return { from: begun[0] - Math.max(marginMs, BATCH_MS), to: Math.max(end, begun[1] + BATCH_MS) };
  }
}
