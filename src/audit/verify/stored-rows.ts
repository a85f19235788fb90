import type { FileRecord, Table } from '../../ledger/entry.js';
import { type Partition, spansOf } from '../../ledger/partition.js';
import { partitionKey } from '../../ledger/state.js';
import { messageOf, StoreError } from '../../model/errors.js';
import { readBatches } from '../../parquet/read.js';
import { followed } from '../../table/committed-file.js';
import { columnsOf } from '../../table/schema.js';
import { type Fingerprints, fingerprintsOf, joinFingerprints, sliceFingerprints } from './fingerprints.js';
import type { Inspection } from './inspection.js';
import { REBUILD } from './report.js';

const MOST_CACHED_DAYS = 6;

/** A partition's rows as its Parquet files have them, by object id. Key files play no part. */
export interface StoredDay extends Record<Table, Map<string, Fingerprints>> {
  partition: Partition;
  /** The objects with rows in a file that was already reported as missing or damaged. */
  unknown: Set<string>;
}

/** Caches the last few partitions, since each is needed again when a neighbouring day is checked. */
export class StoredRows {
  private readonly cache = new Map<string, StoredDay>();

  /** `damaged` holds the ids of the files not to read. It must be complete before the first call. */
  constructor(
    private readonly inspection: Inspection,
    private readonly damaged: ReadonlySet<string>,
  ) {}

  async of(org: string, day: string): Promise<StoredDay> {
    const key = partitionKey(org, day);
    const stored = this.cache.get(key) ?? (await this.load(org, day));
    this.cache.delete(key);
    this.cache.set(key, stored);
    for (const oldest of [...this.cache.keys()].slice(0, -MOST_CACHED_DAYS)) this.cache.delete(oldest);
    return stored;
  }

  private async load(org: string, day: string): Promise<StoredDay> {
    const { ledger, state } = this.inspection;
    const partition = await ledger.partition(state, org, day);
    const stored: StoredDay = { partition, events: new Map(), rejects: new Map(), unknown: new Set() };
    for (const file of partition.files.values()) {
      const fingerprints = this.damaged.has(file.id) ? undefined : await this.read(file);
      for (const { objectId, start, end } of spansOf(file)) {
        if (!fingerprints) {
          stored.unknown.add(objectId);
          continue;
        }
        const earlier = stored[file.table].get(objectId);
        stored[file.table].set(
          objectId,
          joinFingerprints([...(earlier ? [earlier] : []), sliceFingerprints(fingerprints, start, end)]),
        );
      }
    }
    return stored;
  }

  private async read(file: FileRecord): Promise<Fingerprints | undefined> {
    const { ledger, format, context, report } = this.inspection;
    const parts: Fingerprints[] = [];
    try {
      for await (const batch of readBatches(followed(ledger.store, file), columnsOf(file.table, format))) {
        context.signal.throwIfAborted();
        parts.push(fingerprintsOf(format, file.table, batch));
      }
    } catch (error) {
      if (error instanceof StoreError || context.signal.aborted) throw error;
      report.add('file-altered', file.path, `Its rows cannot be decoded (${messageOf(error)}). ${REBUILD}`);
      return undefined;
    }
    return joinFingerprints(parts);
  }
}
