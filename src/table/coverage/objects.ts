// Loads as much of an organisation's objects as a question about some time needs.

import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { dayOfRef } from '../../ledger/partition.js';
import { jobOfRun } from '../../ledger/run-jobs.js';
import type { PartitionIndex, State } from '../../ledger/state.js';
import { mapAhead } from '../../model/collections.js';
import { wantedWindow } from '../../model/job.js';
import { meet, type Period } from '../../model/periods.js';
import { DAY, overlaps, startOf, UNDATED } from '../../model/time.js';
import { liesWithin } from './archives.js';
import { type KeyPlace, keyPlacer } from './key-place.js';

/** What coverage needs of an object. Many are held at once, so it leaves out the hashes and settings. */
export type Known = ReturnType<typeof outlineOf> & KeyPlace;

function outlineOf(record: ObjectRecord) {
  const { source, key, size, state, reread, loss, firstTime, lastTime, records, rejected, damage, without } = record;
  const { announces, sequence, untimed } = record;
  return {
    source,
    key,
    size,
    state,
    reread,
    loss,
    firstTime,
    lastTime,
    records,
    rejected,
    damage,
    without,
    announces,
    sequence,
    untimed,
  };
}

export const eventsOf = ({ firstTime, lastTime }: Pick<Known, 'firstTime' | 'lastTime'>): Period => ({
  from: firstTime,
  to: lastTime + 1,
});

const hasTakenIn = (period: Period, { totals: { firstTime, lastTime } }: PartitionIndex) =>
  overlaps(period, firstTime ?? Infinity, lastTime ?? -Infinity);

export interface Loaded {
  objects: Known[];
  /** The ledger has no other object with a key in this period. */
  keys: Period;
  /** It has no others at all. */
  isAll: boolean;
}

export class OrgObjects {
  private readonly loaded = new Map<PartitionIndex, Promise<Known[]>>();
  private readonly dated: PartitionIndex[];

  /** `indexes` are in order of their days. With `source`, objects elsewhere are left out. */
  constructor(
    private readonly ledger: Ledger,
    private readonly state: State,
    private readonly indexes: readonly PartitionIndex[],
    private readonly source?: string,
  ) {
    this.dated = indexes.filter(({ day }) => day !== UNDATED);
  }

  /** The objects with a key or an event in the period, and those of the nearest `days` that have any on each side. */
  async around(period: Period, days: number): Promise<Loaded> {
    const { dated } = this;
    const before = dated.filter(({ day }) => startOf(day) + DAY <= period.from).length;
    const upTo = dated.filter(({ day }) => startOf(day) < period.to).length;
    const [first, end] = [Math.max(0, before - days), Math.min(dated.length, upTo + days)];
    const near = new Set(dated.slice(first, end));
    const mayHold = (index: PartitionIndex) => {
      const { outside } = index.totals;
      return (
        index.day === UNDATED || hasTakenIn(period, index) || (outside !== undefined && meet(period, eventsOf(outside)))
      );
    };
    const wanted = this.indexes.filter((index) => near.has(index) || mayHold(index));
    const [previous, next] = [dated[first - 1], dated[end]];
    return {
      objects: (await mapAhead(wanted, (index) => this.objectsOf(index), 4)).flat(),
      keys: { from: previous ? startOf(previous.day) + DAY : -Infinity, to: next ? startOf(next.day) : Infinity },
      isAll: !previous && !next,
    };
  }

  /** The conflicts of the objects that may hold an event of the period, or dropped a copy for one that may. */
  async conflictsNear(period: Period): Promise<number> {
    const days = new Set(this.indexes.filter((index) => hasTakenIn(period, index)).map(({ day }) => day));
    const { ledger, state } = this;
    const isInPeriod = (object?: ObjectRecord) => object !== undefined && meet(period, eventsOf(object));
    const yieldedToPeriod = async (org: string, { yieldedTo }: ObjectRecord) => {
      for (const ref of yieldedTo)
        if (days.has(dayOfRef(ref)) && isInPeriod(await ledger.objectAt(state, org, ref))) return true;
      return false;
    };
    let conflicts = 0;
    for (const { org, day, totals } of this.indexes) {
      if (totals.conflicts === 0 || ![day, ...totals.yieldsTo].some((each) => days.has(each))) continue;
      for (const object of (await ledger.partition(state, org, day)).objects.values()) {
        if (object.state !== 'committed' || object.conflicts === 0 || !this.isOfSource(object)) continue;
        if (isInPeriod(object) || (await yieldedToPeriod(org, object))) conflicts += object.conflicts;
      }
    }
    return conflicts;
  }

  private readonly isOfSource = ({ source, key }: ObjectRecord) =>
    this.source === undefined || liesWithin(`${source}/${key}`, this.source);

  private objectsOf(index: PartitionIndex): Promise<Known[]> {
    const loading = this.loaded.get(index) ?? this.load(index);
    this.loaded.set(index, loading);
    return loading;
  }

  private async load({ org, day }: PartitionIndex): Promise<Known[]> {
    const { ledger, state } = this;
    const placeOf = keyPlacer(state.jobs);
    const known: Known[] = [];
    for (const record of (await ledger.partition(state, org, day)).objects.values()) {
      if (!this.isOfSource(record)) continue;
      const object = Object.assign(outlineOf(record), placeOf(record.source, record.key));
      if (record.state === 'outside')
        object.without = [wantedWindow(await jobOfRun(ledger, state, record.runId)), ...(record.without ?? [])];
      known.push(object);
    }
    return known;
  }
}
