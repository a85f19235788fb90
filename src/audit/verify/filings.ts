import { sourceKey, urlOf } from '../../ingest/plan/choose.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Partition } from '../../ledger/partition.js';
import { sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import type { Report } from './report.js';

const WITHDRAWN =
  'A rollback took its rows out of the table. Run "salvage recover" or "salvage restore", or "salvage accept-loss" if the source has lost it.';

/**
 * Holds each object to one place in the table. Runs with different `--org` can file it under two organisations: its
 * events are then doubled, and nothing is missing once one of the two is withdrawn.
 */
export class Filings {
  private day: string | undefined;
  private readonly orgByUrl = new Map<string, string>();
  private withdrawn: ObjectRecord[] = [];
  private readonly countByPair = new Map<string, number>();

  constructor(private readonly report: Report) {}

  /** Takes partitions in the order of their days. */
  add({ org, day, objects }: Partition): void {
    if (day !== this.day) this.endDay();
    this.day = day;
    for (const object of objects.values()) {
      if (object.state === 'withdrawn' && !object.reread) this.withdrawn.push(object);
      if (object.state !== 'committed') continue;
      const first = this.orgByUrl.get(urlOf(object));
      if (first === undefined) this.orgByUrl.set(urlOf(object), org);
      else {
        const pair = sortedSet([first, org]).join(' and ');
        this.countByPair.set(pair, (this.countByPair.get(pair) ?? 0) + 1);
      }
    }
  }

  end(): void {
    this.endDay();
    for (const [pair, count] of this.countByPair)
      this.report.notices.add(
        `The table has ${plural(count, 'object')} twice, under ${pair}, since runs gave different --org. ` +
          'Without --org, a command counts and sends their events twice.',
      );
  }

  private endDay(): void {
    for (const object of this.withdrawn.filter((object) => !this.orgByUrl.has(urlOf(object))))
      this.report.add('withdrawn', urlOf(object), WITHDRAWN, sourceKey(object.source, object.key));
    this.withdrawn = [];
    this.orgByUrl.clear();
  }
}
