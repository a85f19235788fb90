import { urlOf } from '../../ingest/plan/choose.js';
import type { Partition } from '../../ledger/partition.js';
import { sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';

/** Finds objects that the table has under two organisations. Events are deduped within one, so theirs are doubled. */
export class Filings {
  private day: string | undefined;
  private readonly orgByUrl = new Map<string, string>();
  private readonly countByPair = new Map<string, number>();

  /** Takes partitions in the order of their days. */
  add({ org, day, objects }: Partition): void {
    if (day !== this.day) this.orgByUrl.clear();
    this.day = day;
    for (const object of objects.values()) {
      if (object.state !== 'committed') continue;
      const first = this.orgByUrl.get(urlOf(object));
      if (first === undefined) this.orgByUrl.set(urlOf(object), org);
      else {
        const pair = sortedSet([first, org]).join(' and ');
        this.countByPair.set(pair, (this.countByPair.get(pair) ?? 0) + 1);
      }
    }
  }

  notices(): string[] {
    return [...this.countByPair].map(
      ([pair, count]) =>
        `The table has ${plural(count, 'object')} twice, under ${pair}, since runs gave different --org. ` +
        'Without --org, a command counts and sends their events twice.',
    );
  }
}
