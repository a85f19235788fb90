import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { partitionKey } from '../../ledger/state.js';
import { mapAhead } from '../../model/collections.js';
import type { Job } from '../../model/job.js';
import { keyTime } from '../../model/key-time.js';
import { DEFAULT_ORG, orgFolder } from '../../model/org-folder.js';
import { UNDATED } from '../../model/time.js';
import { resolveLinks, schemeOf } from '../../stores/url.js';
import { byUrl, liesIn, sourcesOverlap, urlOf } from './choose.js';
import { orgNamer } from './org.js';

export interface Filed {
  org: string;
  day: string;
  record?: ObjectRecord;
}

/** An earlier job that read a folder above or below a source, and the paths by which the two compare. */
interface Nested {
  earlier: Job;
  theirs: string;
  ours: string;
}

/** The latest jobs that saw the objects of the job's source under other keys, be it through a link. */
async function nestedJobs({ jobs }: State, job: Job): Promise<Nested[]> {
  const others = Object.values(jobs).filter(({ source, org }) => org === job.org && source.url !== job.source.url);
  const nested = await mapAhead(others, async (earlier) => {
    const urls = [earlier.source.url, job.source.url] as const;
    const mayBeLinked = !sourcesOverlap(...urls) && urls.every((url) => schemeOf(url) === 'file');
    const [theirs = '', ours = ''] = mayBeLinked ? await Promise.all(urls.map(resolveLinks)) : urls;
    return theirs !== ours && sourcesOverlap(theirs, ours) ? { earlier, theirs, ours } : [];
  });
  return nested.flat();
}

/** Finds what the ledger has of the objects that a job lists for one day. */
export class KnownObjects {
  private readonly loaded = new Map<string, Map<string, ObjectRecord>>();

  private constructor(
    private readonly ledger: Ledger,
    private readonly state: State,
    private readonly job: Job,
    private readonly day: string,
    private readonly orgNameOf: (key: string) => string,
    private readonly nested: Nested[],
  ) {}

  static async of(ledger: Ledger, state: State, job: Job, day: string): Promise<KnownObjects> {
    return new KnownObjects(ledger, state, job, day, await orgNamer(job), await nestedJobs(state, job));
  }

  /** The partition that has the object's record, or else the one that it belongs in. */
  async find(key: string): Promise<Filed> {
    const name = this.orgNameOf(key);
    const usual = { org: orgFolder(name), day: this.day };
    // The first release filed an organisation whose name could not be a folder's under `default`.
    const orgs = usual.org === name ? [name] : [usual.org, DEFAULT_ORG];
    for (const { url, day } of this.placesOf(key)) {
      for (const org of orgs) {
        const record = (await this.recordsOf(org, day)).get(url);
        if (record && (day === this.day || record.state !== 'outside')) return { org, day, record };
      }
    }
    return usual;
  }

  /** The URL and the day that this job gives the object, and those that each nested one gave it. */
  private *placesOf(key: string) {
    yield { url: urlOf({ source: this.job.source.url, key }), day: this.day };
    for (const { earlier, theirs, ours } of this.nested) {
      if (!liesIn(theirs, { source: ours, key })) continue;
      const theirKey = urlOf({ source: ours, key }).slice(theirs.length + 1);
      const url = urlOf({ source: earlier.source.url, key: theirKey });
      yield { url, day: keyTime(theirKey, earlier)?.day ?? UNDATED };
    }
  }

  private async recordsOf(org: string, day: string): Promise<Map<string, ObjectRecord>> {
    const key = partitionKey(org, day);
    const records = this.loaded.get(key) ?? byUrl((await this.ledger.partition(this.state, org, day)).objects.values());
    this.loaded.set(key, records);
    return records;
  }
}
