import { formatOf } from '../../formats/registry.js';
import type { Context } from '../../ledger/context.js';
import type { Change, FileRecord, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { Partition } from '../../ledger/partition.js';
import { changeTo } from '../../ledger/partition.js';
import type { State } from '../../ledger/state.js';
import { partitionKey } from '../../ledger/state.js';
import type { Job } from '../../model/job.js';
import { filesHolding, TableWriter } from '../../table/table-writer.js';

/** The rows to put into a partition in place of those of some objects. */
export interface Rewrite {
  /** The new records. Their objects' present rows leave. */
  objects: ObjectRecord[];
  fill?(writer: TableWriter): Promise<void>;
}

/** Stages the files of one entry, and keeps them through lost races for as long as they are good. */
export class Rewrites {
  private readonly staged = new Map<string, { basis: string; added: FileRecord[] }>();
  private readonly changes = new Map<string, { basis: string; change: Change | undefined }>();

  constructor(
    private readonly context: Pick<Context, 'signal' | 'report'>,
    private readonly ledger: Ledger,
    private readonly runId: string,
  ) {}

  /** `rewrite` is asked again only once the partition has changed. */
  async changeOf(
    state: State,
    { org, day }: { org: string; day: string },
    rewrite: (partition: Partition) => Promise<Rewrite>,
  ): Promise<Change | undefined> {
    const key = partitionKey(org, day);
    // A vacuum may take the staged files of a restore, which has no open run, for abandoned.
    const basis = `${state.partitions[key]?.version} ${state.vacuum?.entry}`;
    if (this.changes.get(key)?.basis !== basis) {
      this.context.signal.throwIfAborted();
      this.context.report({ stage: `rewrite ${day}` });
      const partition = await this.ledger.partition(state, org, day);
      this.changes.set(key, { basis, change: await this.stage(state, partition, await rewrite(partition)) });
    }
    return this.changes.get(key)?.change;
  }

  private async stage(state: State, partition: Partition, { objects, fill }: Rewrite): Promise<Change | undefined> {
    if (objects.length === 0) return undefined;
    const { ledger, runId, context } = this;
    const key = partitionKey(partition.org, partition.day);
    const ids = new Set(objects.map(({ id }) => id));
    const retired = filesHolding(partition.files.values(), ids);
    const basis = [state.vacuum?.entry, ...ids, ...retired.map(({ id }) => id)].join();
    if (this.staged.get(key)?.basis !== basis) {
      const { compression, fileBytes } = state.jobs[objects[0]?.source ?? ''] as Job;
      const format = await formatOf(state.destination);
      const settings = { compression, fileBytes, store: ledger.store, format, runId, org: partition.org };
      const added = await TableWriter.write(settings, async (writer) => {
        for (const file of retired) {
          context.signal.throwIfAborted();
          await writer.copy(file, (id) => !ids.has(id));
        }
        await fill?.(writer);
      });
      this.staged.set(key, { basis, added });
    }
    return changeTo(partition, { objects, added: this.staged.get(key)?.added ?? [], retired });
  }
}
