import * as z from 'zod';
import { sortedSet } from '../model/collections.js';
import { NO_TALLY } from '../model/counts.js';
import { jobSchema } from '../model/job.js';
import { NONE_LACKING } from '../model/lacking.js';
import { bodiesSettingSchema, isBronze, moduleSchema } from '../model/module.js';
import { RUN_STATUSES } from '../model/run.js';
import { applyToCursors, cursorsSchema } from './cursors.js';
import { derivedTableSchema, filesOfParts, withBuild, withChanges } from './derived.js';
import type { Change } from './entry.js';
import {
  type Credit,
  changesOf,
  daySchema,
  destinationSchema,
  type Entry,
  fenceSchema,
  LEDGER_FORMAT,
  lackingSchema,
  outcomeSchema,
  recordsIn,
  runStartSchema,
  tableChangesOf,
  tallySchema,
  totalsSchema,
} from './entry.js';
import { applyToListings, listingsSchema } from './listings.js';
import { retiredPath } from './paths.js';
import { withReadingOf } from './readings.js';
import { applyToSinks, knownSinksSchema } from './sinks.js';

/** Older runs are found by reading the entries, so that the state does not grow with the history. */
const RECENT_RUNS = 50;

const runSchema = z.object({
  ...runStartSchema.shape,
  runId: z.string(),
  status: z.enum(RUN_STATUSES),
  startedAt: z.number(),
  activeAt: z.number(),
  tally: tallySchema,
  writtenByDate: z.record(z.string(), z.number()),
  lacking: lackingSchema.optional(),
  outcome: outcomeSchema.optional(),
});

const partitionIndexSchema = z.object({
  org: z.string(),
  day: daySchema,
  /** The last entry that changed it. */
  version: z.number(),
  /** Its content is the snapshot with this number (0 for none), then the changes of `entries`. */
  snapshot: z.number(),
  entries: z.array(z.number()),
  totals: totalsSchema,
  /** How many files its last compaction left. */
  compactedFiles: z.number().optional(),
  /** How many object records a load reads in vain: those replaced since, and other partitions' in the same entries. */
  wasted: z.number().optional(),
  /** The widest `dedupeDays` of its changes. */
  dedupeDays: z.number().optional(),
});

const moveSchema = z.object({ from: z.string(), to: z.string() });

/** The fold of entries 1 to `version`, without the partitions' content. It is what a checkpoint stores. */
export const stateSchema = z.object({
  format: z.literal(LEDGER_FORMAT),
  version: z.number(),
  /** SHA-256 of the last entry. */
  hash: z.string().nullable(),
  destination: destinationSchema.optional(),
  /** Oldest first. */
  runs: z.array(runSchema),
  /** The latest job that read each source, by the source's URL. */
  jobs: z.record(z.string(), jobSchema),
  /** The reading of each cumulative job, by the id that objects name it by. */
  readings: z.record(z.string(), z.record(z.string(), z.unknown())).optional(),
  partitions: z.record(z.string(), partitionIndexSchema),
  /** The latest definitions that a run or a rollback brought. */
  modules: z.array(moduleSchema).optional(),
  bodies: bodiesSettingSchema.optional(),
  tables: z.record(z.string(), derivedTableSchema).optional(),
  fences: z.array(fenceSchema.extend({ at: z.number() })),
  /** One for each `rollback` entry. Those of one rollback have the same id, and all but its last have `more`. */
  rollbacks: z.array(
    z.object({
      id: z.string(),
      entry: z.number(),
      time: z.number(),
      restored: z.boolean(),
      more: z.literal(true).optional(),
    }),
  ),
  cursors: cursorsSchema.default({}),
  /** Absent after a checkpoint of the first release. `Ledger.listings` then works it out. */
  listings: listingsSchema.optional(),
  sinks: knownSinksSchema.optional(),
  /** The last vacuum. Files that entries up to `through` retired may be gone. */
  vacuum: z.object({ entry: z.number(), time: z.number(), through: z.number() }).optional(),
  /** What publishing the last entry takes. Every earlier entry is published. */
  moves: z.object({ retire: z.array(moveSchema), add: z.array(moveSchema) }),
});

export type State = z.infer<typeof stateSchema>;
export type RunRecord = z.infer<typeof runSchema>;
export type PartitionIndex = z.infer<typeof partitionIndexSchema>;

export const EMPTY_STATE: State = {
  format: LEDGER_FORMAT,
  version: 0,
  hash: null,
  runs: [],
  jobs: {},
  partitions: {},
  fences: [],
  rollbacks: [],
  cursors: {},
  listings: {},
  moves: { retire: [], add: [] },
};

export const partitionKey = (org: string, day: string) => `${org}/${day}`;

export const runIn = (state: State, runId: string) => state.runs.find((run) => run.runId === runId);

/** An interrupted run may in truth be alive on another machine, so it can still commit. */
export const isOpen = (run: RunRecord) => run.status === 'running' || run.status === 'interrupted';

/** Returns a new state; the old one stays as it was, so a caller's view never shifts under it. */
export function applyEntry(state: State, entry: Entry, hash: string): State {
  const changes = changesOf(entry);
  const partitions = changes.length > 0 ? { ...state.partitions } : state.partitions;
  const records = recordsIn(entry);
  for (const change of changes) {
    const key = partitionKey(change.org, change.day);
    partitions[key] = indexAfter(partitions[key], change, entry, records);
  }
  const sinks = applyToSinks(state.sinks, entry);
  const files = (side: 'added' | 'retired') => [
    ...changes.flatMap((change) => change[side]),
    ...tableChangesOf(entry).flatMap((change) => filesOfParts(change[side])),
  ];
  const moves = {
    retire: files('retired').map((file) => ({ from: file.path, to: retiredPath(file) })),
    add: files('added').map((file) => ({ from: file.staged, to: file.path })),
  };
  if (entry.kind === 'reset' && entry.destination)
    return { ...emptied(state, entry.destination), version: entry.number, hash, moves };
  return {
    ...state,
    ...applyToModules(state, entry),
    version: entry.number,
    hash,
    partitions,
    runs: forgetOld(applyToRuns(state.runs, entry)),
    ...(entry.kind === 'create' && { destination: entry.destination }),
    ...(entry.kind === 'start' && { jobs: { ...state.jobs, [entry.run.job.source.url]: entry.run.job } }),
    ...(entry.kind === 'start' && withReadingOf(entry.run.job, state.readings)),
    ...('fence' in entry && entry.fence && { fences: [...state.fences, { ...entry.fence, at: entry.number }] }),
    cursors: applyToCursors(state.cursors, entry, runIn(state, entry.runId)),
    ...(state.listings && { listings: applyToListings(state.listings, entry, runIn(state, entry.runId)) }),
    ...(entry.kind === 'vacuum' && {
      vacuum: { entry: entry.number, time: entry.time, through: Math.max(entry.through, state.vacuum?.through ?? 0) },
    }),
    ...(sinks && { sinks }),
    rollbacks: applyToRollbacks(state.rollbacks, entry),
    moves,
  };
}

/** What a `reset` entry leaves of a state. */
export const emptied = ({ version, hash, vacuum }: State, destination?: State['destination']): State => ({
  ...EMPTY_STATE,
  ...{ version, hash, destination },
  ...(vacuum && { vacuum }),
});

/** Entries before this one describe a table of other settings, which a `reset` emptied. */
export const firstEntryOf = ({ destination }: State): number => destination?.since?.entry ?? 1;

/** It stays the same through a `reset`. */
export const firstIdOf = ({ destination }: Pick<State, 'destination'>) =>
  destination?.since?.firstId ?? destination?.id;

function indexAfter(
  before: PartitionIndex | undefined,
  change: Change,
  { number, kind }: Entry,
  records: number,
): PartitionIndex {
  const { org, day, totals } = change;
  const { snapshot = 0, entries = [], compactedFiles } = before ?? {};
  const left = kind === 'compact' ? totals.files : compactedFiles && Math.min(compactedFiles, totals.files);
  const wasted = (before?.wasted ?? 0) + (change.replaced ? change.replaced + records - change.objects.length : 0);
  const dedupeDays = Math.max(before?.dedupeDays ?? 0, change.dedupeDays ?? 0);
  return {
    ...{ org, day, version: number, snapshot, entries: [...entries, number], totals },
    ...(left && { compactedFiles: left }),
    ...(wasted > 0 && { wasted }),
    ...(dedupeDays > 0 && { dedupeDays }),
  };
}

function applyToModules(
  { modules, bodies, tables }: State,
  entry: Entry,
): Pick<State, 'modules' | 'bodies' | 'tables'> {
  // A rollback run borrows the job of an earlier run, whose definitions may be out of date.
  if (entry.kind === 'start' && entry.run.kind !== 'rollback') {
    return { modules: entry.run.job.modules ?? modules, bodies: entry.run.job.bodies ?? bodies };
  }
  if (entry.kind === 'build') return { tables: withBuild(tables ?? {}, entry) };
  if (entry.kind !== 'rollback' && entry.kind !== 'restore') return {};
  const { module, rerun, modules: brought } = entry.kind === 'rollback' ? entry.request : { modules: entry.modules };
  const heldBy = rerun === false && module !== undefined && !isBronze(module) ? entry.runId : undefined;
  return {
    modules: brought ?? modules,
    tables: entry.tables ? withChanges(tables ?? {}, entry.tables, heldBy) : tables,
  };
}

export function applyToRuns(runs: readonly RunRecord[], entry: Entry): RunRecord[] {
  const { runId, time } = entry;
  if (entry.kind === 'start') {
    const replaced = (run: RunRecord) => run.status === 'running' && run.workflowId === entry.run.workflowId;
    return [
      ...runs.map((run) => (replaced(run) ? { ...run, status: 'interrupted' as const } : run)),
      { ...entry.run, runId, status: 'running', startedAt: time, activeAt: time, tally: NO_TALLY, writtenByDate: {} },
    ];
  }
  return runs.map((run) => {
    if (run.runId !== runId) return run;
    if (entry.kind === 'finish')
      return { ...run, activeAt: time, status: entry.outcome.status, outcome: entry.outcome };
    if (entry.kind === 'build') return { ...run, activeAt: time };
    return 'credit' in entry ? { ...credited(run, entry.credit), activeAt: time } : run;
  });
}

function credited({ lacking: _, ...run }: RunRecord, { writtenByDate, ...counts }: Credit): RunRecord {
  return { ...run, status: 'running', ...counts, writtenByDate: { ...run.writtenByDate, ...writtenByDate } };
}

/** Undefined where the run has rows that were committed without these counts. */
export const lackingOf = ({ lacking, tally }: RunRecord) => lacking ?? (tally.written === 0 ? NONE_LACKING : undefined);

function forgetOld(runs: RunRecord[]): RunRecord[] {
  return runs.filter((run, index) => run.status === 'running' || index >= runs.length - RECENT_RUNS);
}

function applyToRollbacks(rollbacks: State['rollbacks'], entry: Entry): State['rollbacks'] {
  if (entry.kind === 'rollback') {
    const { rollbackId: id, number, time, more } = entry;
    return [...rollbacks, { id, entry: number, time, restored: false, ...(more && { more }) }];
  }
  if (entry.kind !== 'restore' || entry.more) return rollbacks;
  const undone = rollbacks.find((rollback) => rollback.entry === entry.undoes)?.id;
  return rollbacks.map((rollback) => (rollback.id === undone ? { ...rollback, restored: true } : rollback));
}

export function daysToReread(state: State): string[] {
  return sortedSet(Object.values(state.partitions).flatMap(({ day, totals }) => (totals.reread > 0 ? day : [])));
}

/** Whether the table has events, or is about to get back some that a rollback took out. */
export const hasRows = ({ partitions }: State): boolean =>
  Object.values(partitions).some(({ totals }) => totals.written > 0 || totals.reread > 0);
