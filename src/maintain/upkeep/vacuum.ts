import type { Context } from '../../ledger/context.js';
import { readExisting } from '../../ledger/destination.js';
import { removeLateCopies } from '../../ledger/late-copies.js';
import type { Ledger } from '../../ledger/ledger.js';
import { isOpen, runIn, type State } from '../../ledger/state.js';
import { groupBy } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { isDiskFull } from '../../model/errors.js';
import { newRunId } from '../../model/run.js';
import { HOUR } from '../../model/time.js';
import type { ObjectInfo } from '../../stores/store.js';
import { abandonedRuns, endAbandoned } from './abandoned-runs.js';
import type { Garbage } from './garbage.js';
import { findGarbage, GARBAGE_KINDS, type GarbageKind } from './garbage.js';
import { takeInventory } from './inventory.js';

const DEFAULT_RETAIN_HOURS = 168;

export interface VacuumOptions {
  retainHours?: number;
  dryRun?: boolean;
  /** Stands in for the present. */
  now?: number;
}

export interface Vacuumed {
  retainHours: number;
  files: number;
  bytes: number;
  kinds: Record<GarbageKind, number>;
  paths: string[];
  /** Abandoned runs that were ended. */
  endedRuns: string[];
  /** Runs at work, for whose sake files past the retention were kept. */
  heldFor: string[];
  /** The rollbacks that could be undone until now. */
  finalRollbacks: string[];
}

type EarlyGarbage = Partial<Garbage['files']>;

/** Deletes retired files and abandoned work. On a full disk it first makes room for its own entry. */
export async function vacuum(
  context: Pick<Context, 'signal' | 'report'>,
  ledger: Ledger,
  options: VacuumOptions = {},
): Promise<Vacuumed> {
  const unlessFull = (error: unknown) => (isDiskFull(error) ? undefined : Promise.reject(error));
  const vacuumed = await commitAndDelete(context, ledger, options).catch(unlessFull);
  if (vacuumed) return vacuumed;
  const deleted = await deleteEarly(context, ledger, options);
  const afterGarbage = await commitAndDelete(context, ledger, options, deleted).catch(unlessFull);
  if (afterGarbage) return afterGarbage;
  // Dedupe keys are built again from their files when they are next needed.
  await ledger.store.removeFolder('work/keys/');
  return commitAndDelete(context, ledger, options, deleted);
}

/**
 * Deletes the garbage that needs no entry first. A restore checks the retired files that it reads, so at worst it is
 * refused. Only the staged files of a restore or compaction, which has no record, must wait for the entry.
 */
async function deleteEarly(
  { signal }: Pick<Context, 'signal'>,
  ledger: Ledger,
  { retainHours = DEFAULT_RETAIN_HOURS, now = Date.now() }: VacuumOptions,
): Promise<EarlyGarbage> {
  const inventory = await takeInventory(ledger.store, signal);
  const state = await ledger.read();
  const { files } = await findGarbage({ ledger, state, inventory, now, cutoff: now - retainHours * HOUR, signal });
  const mayBeStaged = ({ key }: ObjectInfo) => key.startsWith('work/runs/') && !runIn(state, key.split('/')[2] ?? '');
  const early = { ...files, work: files.work.filter((file) => !mayBeStaged(file)) };
  await ledger.store.remove(Object.values(early).flatMap((ofKind) => ofKind.map(({ key }) => key)));
  return early;
}

/**
 * Lists, then reads the ledger, then commits, then deletes what it listed. The entry publishes all before it, and
 * makes a restore or compaction under way start again, so nothing listed can be wanted after it. What a crash leaves
 * undeleted, the next vacuum finds again.
 */
async function commitAndDelete(
  { signal, report }: Pick<Context, 'signal' | 'report'>,
  ledger: Ledger,
  { retainHours = DEFAULT_RETAIN_HOURS, dryRun = false, now: givenNow }: VacuumOptions,
  deletedEarly: EarlyGarbage = {},
): Promise<Vacuumed> {
  const { store } = ledger;
  report({ stage: 'vacuum' });
  await readExisting(ledger);
  if (!dryRun) await ledger.readPublished().then(() => removeLateCopies(store));
  const inventory = await takeInventory(store, signal);
  const found = await ledger.read();
  const now = givenNow ?? Date.now();
  const cutoff = now - retainHours * HOUR;

  const abandoned = abandonedRuns(found, inventory, now, cutoff);
  for (const run of dryRun ? [] : abandoned) await endAbandoned(ledger, run);
  const state: State = dryRun
    ? { ...found, runs: found.runs.map((run) => (abandoned.includes(run) ? { ...run, status: 'failed' } : run)) }
    : await ledger.read();
  const { through, files, folders, heldFor } = await findGarbage({ ledger, state, inventory, now, cutoff, signal });
  for (const kind of GARBAGE_KINDS) files[kind] = files[kind].concat(deletedEarly[kind] ?? []);
  const all = GARBAGE_KINDS.flatMap((kind) => files[kind]);
  const amount = { retainHours, files: all.length, bytes: sum(all.map(({ size }) => size)) };

  if (!dryRun) {
    signal.throwIfAborted();
    const runId = newRunId();
    await ledger.transact(() => ({ kind: 'vacuum', runId, through, ...amount }));
    for (const kind of GARBAGE_KINDS) if (files[kind].length > 0) await store.remove(files[kind].map(({ key }) => key));
    for (const folder of folders) await store.removeFolder(folder);
  }
  return {
    ...amount,
    kinds: Object.fromEntries(GARBAGE_KINDS.map((kind) => [kind, files[kind].length])) as Vacuumed['kinds'],
    paths: all.map(({ key }) => key).sort(),
    endedRuns: abandoned.map(({ runId }) => runId).filter((runId) => hasEnded(state, runId)),
    heldFor,
    // The first entry of a rollback decides.
    finalRollbacks: [...groupBy(state.rollbacks, ({ id }) => id).values()]
      .flatMap((entries) => entries.slice(0, 1))
      .filter(({ entry, restored }) => !restored && entry > (state.vacuum?.through ?? 0) && entry <= through)
      .map(({ id }) => id),
  };
}

function hasEnded(state: State, runId: string): boolean {
  const run = runIn(state, runId);
  return !run || !isOpen(run);
}
