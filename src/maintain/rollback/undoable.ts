import type { TableChange } from '../../ledger/derived.js';
import { filesOfParts } from '../../ledger/derived.js';
import { readExisting } from '../../ledger/destination.js';
import type { FileRecord, ObjectRecord } from '../../ledger/entry.js';
import { changesOf } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { objectRef } from '../../ledger/partition.js';
import { restoringPath, retiredPath } from '../../ledger/paths.js';
import type { State } from '../../ledger/state.js';
import { runIn } from '../../ledger/state.js';
import { groupBy, someOf } from '../../model/collections.js';
import { plural, sum } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import type { RollbackOutcome } from '../../model/rollback-request.js';
import { iso } from '../../model/time.js';
import { hashOf } from '../../table/file-hash.js';
import { filesHolding } from '../../table/table-writer.js';
import { byPartition } from './batches.js';
import { lossesOf } from './cascade.js';

/** An object that a rollback withdrew, as it was before, and the retired files that hold its rows. */
export interface Returning {
  org: string;
  day: string;
  object: ObjectRecord;
  files: readonly FileRecord[];
}

/** The latest rollback that withdrew something and is not undone, or whose restore was cut short. */
export interface Undoable {
  id: string;
  /** The run that carried it out. */
  runId: string;
  /** Its first and its last entry. */
  firstEntry: number;
  entry: number;
  time: number;
  before: State;
  returning: Returning[];
  objects: number;
  rows: number;
  days: string[];
  tables?: RollbackOutcome['tables'];
  /** The parts that it took out of the modules' tables. */
  withdrawn: TableChange[];
  /** The rollback brought new module definitions, which the restore takes back too. */
  redefined: boolean;
}

export async function findUndoable(ledger: Ledger): Promise<Undoable> {
  const state = await readExisting(ledger);
  const rollbacks = [...groupBy(state.rollbacks, ({ id }) => id).values()].map((parts) => ({
    numbers: parts.map(({ entry }) => entry),
    ...(parts.at(-1) as State['rollbacks'][number]),
  }));
  for (const { id, numbers, entry: last, time, restored, more } of rollbacks.sort((a, b) => b.entry - a.entry)) {
    // The repeat of a restore that died after its entry must finish it, and not go on to an older rollback.
    if (restored && !(await ledger.store.stat(restoringPath(last)))) continue;
    const final = await ledger.entry(last);
    // A repair changed no row, and the files that it retired are damaged.
    if (final.kind !== 'rollback' || final.request.files) continue;
    if (numbers.length === 1 && final.objects === 0 && !final.tables) continue;
    if (more && runIn(state, final.runId)?.status === 'running')
      throw new UsageError(`Run ${final.runId} is still rolling back. Let it finish or cancel it, then restore.`);
    const [firstEntry = last] = numbers;
    if (!restored) refuseVacuumed(state, { firstEntry, time });
    const before = await ledger.beforeRollback(firstEntry);
    const returning = await returningOf(ledger, before, numbers);
    if (returning.length === 0 && !final.tables) continue;
    const objects = returning.map(({ object }) => object);
    return {
      ...{ id, runId: final.runId, firstEntry, entry: last, time, before, returning },
      ...{ withdrawn: final.tables ?? [], redefined: final.request.modules !== undefined },
      ...{
        objects: objects.length,
        rows: sum(objects.map(({ written }) => written)),
        ...lossesOf(objects, final.tables),
      },
    };
  }
  throw new UsageError(`${ledger.store.url} has no rollback to undo.`);
}

async function returningOf(ledger: Ledger, before: State, numbers: readonly number[]): Promise<Returning[]> {
  const returning = new Map<string, Returning>();
  for (const number of numbers) {
    for (const { org, day, objects, retired: files } of changesOf(await ledger.entry(number))) {
      const earlier = (await ledger.partition(before, org, day)).objects;
      for (const { id, state, committedAt } of objects) {
        const [key, object] = [`${org}/${objectRef(day, id)}`, earlier.get(id)];
        if (state !== 'withdrawn' || object?.state !== 'committed' || object.committedAt !== committedAt) continue;
        if (!returning.has(key)) returning.set(key, { org, day, object, files });
      }
    }
  }
  return [...returning.values()];
}

/** A warning where objects were read anew since the rollback and gave other rows, which a restore would take out. */
export async function replacedSince(ledger: Ledger, { returning, runId }: Undoable): Promise<string[]> {
  const state = await ledger.read();
  const pairs: { earlier: ObjectRecord; now: ObjectRecord }[] = [];
  for (const ofPartition of byPartition(returning)) {
    const { objects } = await ledger.partition(state, ofPartition[0].org, ofPartition[0].day);
    for (const { object } of ofPartition) {
      const now = objects.get(object.id);
      if (now?.state !== 'committed') continue;
      if (now.sha256 !== object.sha256 || (now.runId !== runId && now.written !== object.written))
        pairs.push({ earlier: object, now });
    }
  }
  if (pairs.length === 0) return [];
  const rows = (which: 'earlier' | 'now') => plural(sum(pairs.map((pair) => pair[which].written)), 'row');
  const keys = someOf(
    pairs.map(({ now }) => now.key),
    3,
  );
  return [
    `Since the rollback, ${plural(pairs.length, 'object')} had changed or gave other rows: ${keys}. The restore takes out ` +
      `the ${rows('now')} read since, and puts back the earlier ${rows('earlier')}. A later recover reads a changed object again.`,
  ];
}

/** A vacuum commits before it deletes, so files that are still there may be about to go. */
export function refuseVacuumed({ vacuum }: State, { firstEntry, time }: Pick<Undoable, 'firstEntry' | 'time'>): void {
  if (firstEntry > (vacuum?.through ?? 0)) return;
  throw new UsageError(
    `The rollback of ${iso(time)} cannot be undone: its files were vacuumed. ` +
      'To read the rows from the source, run "salvage recover" with their --from and --to.',
  );
}

export async function checkRetiredFiles({ store }: Ledger, { returning, withdrawn, time }: Undoable): Promise<void> {
  const ofEvents = [...new Set(returning.map(({ files }) => files))].flat();
  for (const file of [...ofEvents, ...filesOfParts(withdrawn.flatMap(({ retired }) => retired))]) {
    if ((await hashOf(store, retiredPath(file))) === file.sha256) continue;
    throw new UsageError(
      `The rollback of ${iso(time)} cannot be undone: ${retiredPath(file)} is missing or altered. ` +
        'To read the rows from the source, run "salvage recover" with their --from and --to.',
    );
  }
}

export const refOf = ({ org, day, object }: Pick<Returning, 'org' | 'day' | 'object'>) =>
  `${org}/${objectRef(day, object.id)}`;

/** Each retired file with the objects whose rows are to be taken from it. */
export function filesOf(returning: readonly Returning[]): { file: FileRecord; ids: Set<string> }[] {
  const idsByFiles = new Map<Returning['files'], Set<string>>();
  for (const { files, object } of returning)
    idsByFiles.set(files, (idsByFiles.get(files) ?? new Set<string>()).add(object.id));
  return [...idsByFiles].flatMap(([files, ids]) => filesHolding(files, ids).map((file) => ({ file, ids })));
}
