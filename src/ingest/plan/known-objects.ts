import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { partitionKey } from '../../ledger/state.js';
import type { Job } from '../../model/job.js';
import { orgFolder } from '../../model/org-folder.js';
import { UNDATED } from '../../model/time.js';
import { byUrl, sourcesOverlap, urlOf } from './choose.js';
import { keyTime } from './key-time.js';
import { DEFAULT_ORG, orgNamer } from './org.js';

export interface Filed {
  org: string;
  day: string;
  record?: ObjectRecord;
}

/** Finds what the ledger has of the objects that a job lists for one day. */
export class KnownObjects {
  private readonly loaded = new Map<string, Map<string, ObjectRecord>>();
  /** The latest jobs that read a folder above or below the job's source. They saw the same objects under other keys. */
  private readonly nested: Job[];

  private constructor(
    private readonly ledger: Ledger,
    private readonly state: State,
    private readonly job: Job,
    private readonly day: string,
    private readonly orgNameOf: (key: string) => string,
  ) {
    const { url } = job.source;
    this.nested = Object.values(state.jobs).filter(
      ({ source, org }) => org === job.org && source.url !== url && sourcesOverlap(source.url, url),
    );
  }

  static async of(ledger: Ledger, state: State, job: Job, day: string): Promise<KnownObjects> {
    return new KnownObjects(ledger, state, job, day, await orgNamer(job));
  }

  /** The partition that has the object's record, or else the one that it belongs in. */
  async find(key: string): Promise<Filed> {
    const url = urlOf({ source: this.job.source.url, key });
    const name = this.orgNameOf(key);
    const usual = { org: orgFolder(name), day: this.day };
    // The first release filed an organisation whose name could not be a folder's under `default`.
    const orgs = usual.org === name ? [name] : [usual.org, DEFAULT_ORG];
    const otherDays = this.nested
      .filter(({ source }) => url.startsWith(`${source.url}/`))
      .map(({ source, layout }) => keyTime(url.slice(source.url.length + 1), layout)?.day ?? UNDATED);
    for (const day of [this.day, ...otherDays]) {
      for (const org of orgs) {
        const record = (await this.recordsOf(org, day)).get(url);
        if (record && (day === this.day || record.state !== 'outside')) return { org, day, record };
      }
    }
    return usual;
  }

  private async recordsOf(org: string, day: string): Promise<Map<string, ObjectRecord>> {
    const key = partitionKey(org, day);
    const records = this.loaded.get(key) ?? byUrl((await this.ledger.partition(this.state, org, day)).objects.values());
    this.loaded.set(key, records);
    return records;
  }
}
