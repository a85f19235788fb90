import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { wasTaken } from '../../ledger/partition.js';
import type { ReadSettings } from '../../ledger/read-settings.js';
import { dedupeAlike, rankOf, settingsOf } from '../../ledger/read-settings.js';
import type { PartitionIndex, State } from '../../ledger/state.js';
import { compareText } from '../../model/collections.js';
import { DEFAULT_DEDUPE_DAYS } from '../../model/job.js';
import { DAY, startOf, UNDATED } from '../../model/time.js';
import type { Arrival } from './arrivals.js';
import { neighboursOfObjects, partitionsOfOrg } from './neighbours.js';

type Placed = Pick<ObjectRecord, 'date' | 'firstTime' | 'lastTime'>;

/** An object keeps its rank through a re-read. Undefined for a new one. */
export function keptRank({ previous, object }: Pick<Arrival, 'previous' | 'object'>): number | undefined {
  return previous && wasTaken(previous) && !object.anew ? rankOf(previous) : undefined;
}

/**
 * Which committed objects some arriving ones are deduped against. Of any two objects, the settings of the one that was
 * first committed later decide. For a new object those are its own. So two objects stay deduped against each other, or
 * not, whichever of them is read again.
 */
export class DedupeScope {
  /** Every partition that may hold such an object, in the order of their days. */
  readonly partitions: PartitionIndex[];
  private readonly ownDays: ReadonlySet<string>;

  constructor(
    private readonly ledger: Ledger,
    private readonly state: State,
    private readonly place: { org: string; day: string },
    readonly settings: ReadSettings,
    objects: readonly Placed[],
    hasRereads: boolean,
  ) {
    const own = neighboursOfObjects(state, place, objects, settings.dedupeDays);
    const reaching = partitionsOfOrg(state, place.org).filter(
      ({ day, dedupeDays = DEFAULT_DEDUPE_DAYS }) => hasRereads && this.reaches(day, dedupeDays),
    );
    this.ownDays = new Set(own.map(({ day }) => day));
    this.partitions = [...new Set([...own, ...reaching])].sort((a, b) => compareText(a.day, b.day));
  }

  /** Whether an arriving object of some rank is deduped against `other`, which is filed under `day`. */
  async testFor(other: ObjectRecord, day: string): Promise<(rank: number | undefined) => boolean> {
    const theirs = await settingsOf(this.ledger, this.state, other);
    const byOwn = this.settings.dedupe && this.ownDays.has(day);
    if (dedupeAlike(this.settings, theirs)) return () => byOwn;
    const byTheirs = theirs.dedupe && (this.place.day === UNDATED || this.reaches(other.date, theirs.dedupeDays));
    return (rank) => (rank !== undefined && rank < rankOf(other) ? byTheirs : byOwn);
  }

  private reaches = (from: string, days: number) => Math.abs(startOf(from) - startOf(this.place.day)) <= days * DAY;
}
