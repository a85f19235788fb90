import type { Context } from '../../ledger/context.js';
import type { FileRecord, Table } from '../../ledger/entry.js';
import { groupBy, mapAhead } from '../../model/collections.js';
import type { CommitRequest, PlanRef } from '../../model/plan.js';
import { keyFilesOf } from '../../table/key-files.js';
import { TableWriter, type WriterSettings } from '../../table/table-writer.js';
import { replanWithoutGuesses } from '../suspects.js';
import { LEAST_FILE_SHARE, type PackResult } from '../work-files.js';
import { arrange, type Offer } from './adoption.js';
import { writeConflicts } from './conflicts.js';
import type { Deduped } from './dedupe-objects.js';
import { copyKept, loadRewritten, saveOrder } from './rewrite.js';
import { goneOrDamaged, type KeptRows, type StagedRows } from './staged-rows.js';

export interface Verdict {
  deduped: Deduped[];
  staged: ReadonlyMap<PackResult, StagedRows>;
  /** The committed files that hold rows of the objects' earlier reads. */
  retired: FileRecord[];
}

export type Delegation = CommitRequest['rewrites'];

export type Written =
  /** `spent` are the work files that nothing needs once `added` is committed. */
  { added: FileRecord[]; spent: string[] } | { orders: string[] };

/** Gives the files that hold what the verdict keeps, or else the ids of the rewrites that must come first. */
export async function writeFiles(
  context: Context,
  plan: PlanRef,
  settings: WriterSettings,
  verdict: Verdict,
  delegation: Delegation,
): Promise<Written> {
  const { store, org } = settings;
  const { deduped, retired } = verdict;
  const conflicting = deduped.filter(({ conflicts }) => conflicts.size > 0);
  const others = new Set<Table>([...retired.map(({ table }) => table), ...conflicting.map(() => 'rejects' as const)]);
  const { parts, rest } = arrange(await offersOf(plan, settings, verdict), settings, others);
  const rewrites = parts.flatMap((part) => ('rewritten' in part ? [part.rewritten] : []));
  // One rewrite gains nothing from another worker, and files of rejects are mostly small.
  const ofEvents = rewrites.filter((files) => files.some(({ file }) => file.table === 'events'));
  const isShared = ofEvents.length > 1 && deduped.every(isUntouched);
  if (delegation === 'delegate' && isShared)
    return { orders: await mapAhead(rewrites, (files) => saveOrder(store, plan, { org, files })) };

  const isWhole = async (file: FileRecord) => (await store.stat(file.staged))?.size === file.size;
  const mayCollect = delegation === 'collect' && isShared;
  const found = await mapAhead(parts, async (part) => {
    if ('adopted' in part) {
      if (!(await isWhole(part.adopted))) throw goneOrDamaged(part.adopted);
      return [part.adopted];
    }
    const files = mayCollect ? await loadRewritten(store, plan, { org, files: part.rewritten }) : undefined;
    return files && (await mapAhead(files, isWhole)).every(Boolean) ? files : undefined;
  });
  const rewrite = (files: KeptRows[]) =>
    TableWriter.write(settings, (writer) => copyKept(context, settings, files, writer));
  const added: FileRecord[] = [];
  for (const [index, part] of parts.entries())
    added.push(...(found[index] ?? ('rewritten' in part ? await rewrite(part.rewritten) : [])));

  const replaced = new Set(deduped.map(({ id }) => id));
  const last = await TableWriter.write(settings, async (writer) => {
    for (const file of retired) await writer.copy(file, (id) => !replaced.has(id));
    await copyKept(context, settings, rest, writer);
    for (const each of conflicting) await writeConflicts(context, plan.run, each, writer);
  });
  const spent = [...rewrites.flat(), ...rest].flatMap(({ file }) => [
    file.staged,
    ...(file.table === 'events' ? keyFilesOf(file) : []),
  ]);
  return { added: [...added, ...last], spent };
}

const isUntouched = ({ previous, object }: Deduped) => previous?.committedAt === object.knownAt;

async function offersOf(plan: PlanRef, { store, fileBytes }: WriterSettings, { deduped, staged }: Verdict) {
  const offers: Offer[] = [];
  for (const [pack, objects] of groupBy(deduped, ({ pack }) => pack)) {
    const rows = staged.get(pack) as StagedRows;
    const lacking = objects.find((each) => rows.lacksRowOf(each));
    if (lacking) await replanWithoutGuesses(store, plan, lacking.object.key);
    const leastBytes = pack.leastFileBytes ?? LEAST_FILE_SHARE * fileBytes;
    for (const table of ['events', 'rejects'] as const)
      offers.push({ table, files: rows.keptRows(table, objects), leastBytes, isUntouched: objects.every(isUntouched) });
  }
  return offers;
}
