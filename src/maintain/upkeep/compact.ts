import { formatOf } from '../../formats/registry.js';
import type { Context } from '../../ledger/context.js';
import { readExisting } from '../../ledger/destination.js';
import type { FileRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { changeTo, type Partition } from '../../ledger/partition.js';
import { runFolder } from '../../ledger/paths.js';
import { type PartitionIndex, partitionKey, type State } from '../../ledger/state.js';
import { groupBy } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import type { Job } from '../../model/job.js';
import { MEGABYTE } from '../../model/limits.js';
import { newRunId } from '../../model/run.js';
import { TableWriter } from '../../table/table-writer.js';
import { mergeFiles } from './merge-files.js';

/** A small file is read whole, so this bounds the memory. */
const LARGEST_SMALL_FILE = 64 * MEGABYTE;
const DUE_AFTER_FILES = 16;

export interface CompactOptions extends Partial<Pick<Job, 'compression' | 'fileBytes' | 'org'>> {
  dryRun?: boolean;
  /**
   * Takes only the partitions that are due, and leaves out a file that is larger than all the smaller ones together.
   */
  routine?: boolean;
}

export interface Compacted {
  org: string;
  day: string;
  /** The files that were merged, with their rows and size. */
  merged: number;
  rows: number;
  bytes: number;
  /** The files that took their place. A dry run does not know. */
  written: number | null;
}

/** Whether it has many more files than its last compaction left, or than its size explains. */
export function needsCompaction({ totals, compactedFiles = 0 }: PartitionIndex, fileBytes: number): boolean {
  return totals.files >= Math.max(compactedFiles, Math.floor(totals.bytes / fileBytes)) + DUE_AFTER_FILES;
}

/** Merges small files, with one entry for each partition. The settings default to those of the job that wrote it. */
export async function compact(
  context: Pick<Context, 'signal' | 'report'>,
  ledger: Ledger,
  options: CompactOptions = {},
): Promise<Compacted[]> {
  const state = await readExisting(ledger);
  // A compaction that died after its entry leaves nothing to merge, but files to move.
  if (!options.dryRun) await ledger.readPublished();
  const results: Compacted[] = [];
  for (const index of Object.values(state.partitions)) {
    if (index.totals.files < 2 || index.org !== (options.org ?? index.org)) continue;
    if (options.routine && !needsCompaction(index, options.fileBytes ?? Infinity)) continue;
    context.signal.throwIfAborted();
    context.report({ stage: `compact ${index.day}` });
    const result = options.dryRun
      ? resultOf(index, (await planFor(ledger, state, index, options)).groups.flat(), null)
      : await compactPartition(context.signal, ledger, index, options);
    if (result.merged > 0) results.push(result);
  }
  return results;
}

function resultOf({ org, day }: PartitionIndex, merged: readonly FileRecord[], written: number | null): Compacted {
  const [rows, bytes] = [sum(merged.map((file) => file.rows)), sum(merged.map((file) => file.size))];
  return { org, day, merged: merged.length, rows, bytes, written };
}

async function planFor(ledger: Ledger, state: State, { org, day }: PartitionIndex, options: CompactOptions) {
  const partition = await ledger.partition(state, org, day);
  const job = state.jobs[[...partition.objects.values()].at(-1)?.source ?? ''] as Job;
  const { compression = job.compression, fileBytes = job.fileBytes } = options;
  return { compression, fileBytes, groups: chooseFiles(partition, fileBytes, options.routine) };
}

/** Groups of two or more small files, each of one table and date. */
function chooseFiles({ files }: Partition, fileBytes: number, routine = false): FileRecord[][] {
  const small = [...files.values()].filter(({ size }) => size < Math.min(fileBytes / 2, LARGEST_SMALL_FILE));
  return [...groupBy(small, ({ table, date }) => `${table}/${date}`).values()]
    .map((group) => (routine ? withoutLargest(group) : group))
    .filter((group) => group.length > 1);
}

/** A row is then written again only when its file doubles, however often a watch adds to the day. */
function withoutLargest(files: readonly FileRecord[]): FileRecord[] {
  let rest = sum(files.map(({ size }) => size));
  for (const { size } of [...files].sort((a, b) => b.size - a.size)) {
    rest -= size;
    if (size <= rest) return files.filter((file) => file.size <= size);
  }
  return [];
}

async function compactPartition(signal: AbortSignal, ledger: Ledger, index: PartitionIndex, options: CompactOptions) {
  const { org, day } = index;
  const runId = newRunId();
  let staged: { retired: FileRecord[]; added: FileRecord[]; vacuum?: number } | undefined;
  await ledger.transact(async (state) => {
    const partition = await ledger.partition(state, org, day);
    // After a lost race the merged files are still good, unless an input has left the table or a vacuum may have
    // deleted them.
    if (!staged?.retired.every(({ id }) => partition.files.has(id)) || staged.vacuum !== state.vacuum?.entry) {
      const { groups, ...sizes } = await planFor(ledger, state, index, options);
      const format = await formatOf(state.destination);
      const settings = { ...sizes, store: ledger.store, format, runId, org };
      const added = await TableWriter.write(settings, async (writer) => {
        for (const group of groups) await mergeFiles(settings, group, writer, signal);
      });
      staged = { retired: groups.flat(), added, vacuum: state.vacuum?.entry };
    }
    const { retired, added } = staged;
    // An entry that merges nothing still records that the partition was looked at, so that it is due no longer.
    const current = state.partitions[partitionKey(org, day)] ?? index;
    const due = options.routine && needsCompaction(current, options.fileBytes ?? Infinity);
    if (retired.length === 0 && !due) return undefined;
    return { kind: 'compact', runId, changes: [changeTo(partition, { objects: [], added, retired })] };
  });
  await ledger.store.removeFolder(runFolder(runId));
  return resultOf(index, staged?.retired ?? [], staged?.added.length ?? 0);
}
