import { totalmem } from 'node:os';
import type { Format } from '../formats/format.js';
import type { FileRecord } from '../ledger/entry.js';
import type { Store } from '../stores/store.js';
import { loadFingerprints } from './key-files.js';

/** A file's fingerprints leave once this many searches of its organisation have not needed them. */
const IDLE_SEARCHES = 3;
const SHARE_OF_MEMORY = 1 / 8;

interface OfOrg {
  searches: number;
  files: Map<string, { fingerprints: Int32Array; lastSearch: number }>;
}

/** The fingerprints that recent commits needed, so that the next reads only those of new files. A file never changes. */
export class FingerprintCache {
  /** The one that was searched longest ago comes first. */
  private readonly orgs = new Map<string, OfOrg>();
  private bytes = 0;

  constructor(private readonly mostBytes: number) {}

  /** Begins a search of one organisation's files, and returns what loads the fingerprints of one. */
  search(store: Store, format: Format, org: string): (file: FileRecord) => Promise<Int32Array> {
    const key = `${store.url} ${org}`;
    const ofOrg = this.orgs.get(key) ?? { searches: 0, files: new Map() };
    const search = ++ofOrg.searches;
    this.orgs.delete(key);
    this.orgs.set(key, ofOrg);
    this.forget(ofOrg, search - IDLE_SEARCHES);
    return async (file) => {
      const fingerprints = ofOrg.files.get(file.id)?.fingerprints ?? (await loadFingerprints(store, format, file));
      const more = ofOrg.files.has(file.id) ? 0 : fingerprints.byteLength;
      if (this.orgs.get(key) === ofOrg && this.makeRoom(more, ofOrg)) {
        this.bytes += more;
        ofOrg.files.set(file.id, { fingerprints, lastSearch: search });
      }
      return fingerprints;
    };
  }

  /** Only other organisations give way: every search passes all files, so one that replaced its own would find none. */
  private makeRoom(bytes: number, needy: OfOrg): boolean {
    for (const [key, ofOrg] of this.orgs) {
      if (this.bytes + bytes <= this.mostBytes) break;
      if (ofOrg === needy) continue;
      this.forget(ofOrg, Infinity);
      this.orgs.delete(key);
    }
    return this.bytes + bytes <= this.mostBytes;
  }

  private forget({ files }: OfOrg, before: number): void {
    for (const [id, { fingerprints, lastSearch }] of files) {
      if (lastSearch >= before) continue;
      files.delete(id);
      this.bytes -= fingerprints.byteLength;
    }
  }
}

/** This thread's. */
export const fingerprintCache = new FingerprintCache(
  SHARE_OF_MEMORY * Math.min(totalmem(), process.constrainedMemory() || Infinity),
);
