import { sourceKey, sourcesOverlap, urlOf } from '../../ingest/plan/choose.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Partition } from '../../ledger/partition.js';
import { mapAhead, sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { resolveLinks, schemeOf } from '../../stores/url.js';
import type { Inspection } from './inspection.js';
import type { Report } from './report.js';

const WITHDRAWN =
  'A rollback took its rows out of the table. Run "salvage restore", or "salvage recover" with its --from and --to. ' +
  'If the source has lost it, run "salvage accept-loss" with its key and a --reason.';

type Filing = { org: string } & Pick<ObjectRecord, 'source' | 'key' | 'runId' | 'written' | 'rejected'>;

/**
 * Holds each object to one place in the table. Runs can file it twice, under two organisations or by two paths. Its
 * events may then be doubled, and nothing is missing once one of the two is withdrawn.
 */
export class Filings {
  private day: string | undefined;
  private readonly byPlace = new Map<string, Filing[]>();
  private withdrawn: ObjectRecord[] = [];
  private readonly countByOrgs = new Map<string, number>();
  /** Only sources that overlap can file an object under two days. Without them, memory holds one day. */
  private readonly spansDays: boolean;

  private constructor(
    private readonly report: Report,
    private readonly resolved: ReadonlyMap<string, string>,
  ) {
    const paths = [...resolved.values()];
    this.spansDays = paths.some((path, index) => paths.slice(index + 1).some((other) => sourcesOverlap(path, other)));
  }

  static async of({ report, state }: Inspection): Promise<Filings> {
    const resolve = async (url: string) => [url, schemeOf(url) === 'file' ? await resolveLinks(url) : url] as const;
    return new Filings(report, new Map(await mapAhead(Object.keys(state.jobs), resolve)));
  }

  /** Takes partitions in the order of their days. */
  add({ org, day, objects }: Partition): void {
    if (day !== this.day && !this.spansDays) this.settle();
    this.day = day;
    for (const object of objects.values()) {
      if (object.state === 'withdrawn' && !object.reread) this.withdrawn.push(object);
      if (object.state !== 'committed') continue;
      const { source, key, runId, written, rejected } = object;
      const [filing, earlier] = [
        { org, source, key, runId, written, rejected },
        this.byPlace.get(this.placeOf(object)) ?? [],
      ];
      for (const other of earlier) this.notePair(other, filing);
      this.byPlace.set(this.placeOf(object), [...earlier, filing]);
    }
  }

  end(): void {
    this.settle();
    for (const [orgs, count] of this.countByOrgs)
      this.report.notices.add(
        `The table has ${plural(count, 'object')} twice, under ${orgs}, since runs gave different --org. ` +
          'Without --org, a command counts and sends their events twice.',
      );
  }

  private placeOf({ source, key }: ObjectRecord): string {
    return urlOf({ source: this.resolved.get(source) ?? source, key });
  }

  private notePair(a: Filing, b: Filing): void {
    if (a.org !== b.org) {
      const orgs = sortedSet([a.org, b.org]).join(' and ');
      this.countByOrgs.set(orgs, (this.countByOrgs.get(orgs) ?? 0) + 1);
    } else if (a.written * b.written + a.rejected * b.rejected > 0) {
      const [first, last] = a.runId < b.runId ? [a, b] : [b, a];
      const cause = `The table also has this file as ${first.key} of ${first.source}, so it may have its records twice.`;
      const fix = `Run "salvage rollback --run ${last.runId} --no-rerun", and keep to one --source.`;
      this.report.add('doubled', urlOf(last), `${cause} ${fix}`, sourceKey(last.source, last.key));
    }
  }

  private settle(): void {
    for (const object of this.withdrawn.filter((object) => !this.byPlace.has(this.placeOf(object))))
      this.report.add('withdrawn', urlOf(object), WITHDRAWN, sourceKey(object.source, object.key));
    this.withdrawn = [];
    this.byPlace.clear();
  }
}
