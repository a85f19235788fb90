import type { Format } from '../../formats/format.js';
import type { Context } from '../../ledger/context.js';
import type { Change, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { changeTo } from '../../ledger/partition.js';
import type { ReadSettings } from '../../ledger/read-settings.js';
import { storedSettings } from '../../ledger/read-settings.js';
import { readingsAfter } from '../../ledger/readings.js';
import { recipeOf } from '../../ledger/recipe.js';
import { type PartitionIndex, partitionKey, type State } from '../../ledger/state.js';
import { mapAhead, memoised } from '../../model/collections.js';
import { DEFAULT_DEDUPE_DAYS } from '../../model/job.js';
import type { PlanRef } from '../../model/plan.js';
import { filesHolding } from '../../table/table-writer.js';
import type { PackResult } from '../work-files.js';
import { settingsInPack } from '../work-files.js';
import { sortArrivals } from './arrivals.js';
import { dedupeObjects, keepAll } from './dedupe-objects.js';
import { DedupeScope, keptRank } from './dedupe-scope.js';
import { partitionsWithDuplicatesOf } from './neighbours.js';
import { recordOf } from './records.js';
import { strandsDuplicates, withRereadMarks } from './reread-marks.js';
import { StagedRows } from './staged-rows.js';
import { type Delegation, writeFiles } from './write-files.js';

/** Converted packs of one organisation that are deduped alike, to be committed in one entry. */
export interface PendingCommit {
  ledger: Ledger;
  format: Format;
  plan: PlanRef;
  org: string;
  packs: PackResult[];
}

export interface Prepared {
  changes: Change[];
  gained: ObjectRecord[];
  lost: ObjectRecord[];
  /** The work files that nothing needs once it is committed. */
  spent: string[];
}

function scopeOf(state: State, { ledger, plan, org, packs }: PendingCommit, hasRereads: boolean): DedupeScope {
  const objects = packs.flatMap((pack) => pack.objects);
  return new DedupeScope(ledger, state, { org, day: plan.day }, dedupeSettingsOf(plan, packs), objects, hasRereads);
}

export function dedupeSettingsOf({ run }: PlanRef, packs: readonly PackResult[]): ReadSettings {
  const pack = packs.find(({ objects }) => objects.length > 0);
  return settingsInPack(run.job, pack ?? {}, pack?.objects[0]);
}

/** Every partition that `prepareCommit` may read. */
export function readSet(state: State, pending: PendingCommit): PartitionIndex[] {
  const own = state.partitions[partitionKey(pending.org, pending.plan.day)];
  return [
    ...(own ? [own] : []),
    ...scopeOf(state, pending, true).partitions,
    ...partitionsWithDuplicatesOf(state, pending.org, pending.plan.day),
  ];
}

/** Dedupes the packs against `state`. Returns the changes that would commit them, or the rewrites that those wait for. */
export async function prepareCommit(
  context: Context,
  state: State,
  pending: PendingCommit,
  delegation: Delegation,
): Promise<Prepared | { orders: string[] } | undefined> {
  const { ledger, format, plan, org, packs } = pending;
  const { run, day } = plan;
  const partition = await ledger.partition(state, org, day);
  const { incoming, outside, relinked } = sortArrivals(partition, packs, run.job);
  if (incoming.length + outside.length + relinked.length === 0) return undefined;

  context.report({ stage: 'dedupe' });
  const load = async (pack: PackResult) => [pack, await StagedRows.load(ledger.store, format, pack)] as const;
  const staged = new Map(await mapAhead(new Set(incoming.map(({ pack }) => pack)), load));
  const { dedupe, dedupeDays } = dedupeSettingsOf(plan, packs);
  const hasRereads = incoming.some((each) => keptRank(each) !== undefined);
  const scope = scopeOf(state, pending, hasRereads);
  // An object that keeps every copy can meet, when it is read again, a later one that dedupes against it.
  const deduped =
    (dedupe || hasRereads) && format.identity.length > 0
      ? await dedupeObjects({ ledger, state, format, day, scope, signal: context.signal }, incoming, staged)
      : incoming.map(keepAll);

  const replaced = new Set(incoming.map(({ id }) => id));
  const retired = filesHolding(partition.files.values(), replaced);
  const settings = { ...run.job, store: ledger.store, format, runId: run.runId, org };
  const written = await writeFiles(context, plan, settings, { deduped, staged, retired }, delegation);
  if ('orders' in written) return written;
  const { added, spent } = written;

  const describe = memoised((settings: ReadSettings) => ({
    settings: storedSettings(settings, run.job),
    recipe: recipeOf(settings),
  }));
  const gained = [...deduped, ...outside.map(keepAll)].map((each) => ({
    firstCommittedAt: keptRank(each),
    ...recordOf(each, run.runId),
    ...describe(each.settings),
    ...readingsAfter(each.settings, each.object.earlier),
  }));
  const altered = gained.filter(
    (record) => replaced.has(record.id) && strandsDuplicates(partition.objects.get(record.id) ?? record, record),
  );
  const change = changeTo(partition, { objects: [...relinked, ...gained], added, retired });
  const changes = await withRereadMarks(
    ledger,
    state,
    [dedupe && dedupeDays > DEFAULT_DEDUPE_DAYS ? { ...change, dedupeDays } : change],
    altered.map(({ id }) => ({ org, day, id })),
  );
  return { changes, gained, spent, lost: incoming.flatMap(({ previous }) => previous ?? []) };
}
