import type { Format } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import { Deduper } from '../../ingest/commit/deduper.js';
import { committedKeys, neighboursOfObjects, partitionsWithDuplicatesOf } from '../../ingest/commit/neighbours.js';
import { markedForReread } from '../../ingest/commit/prepare.js';
import { filesOfParts, type TableChange } from '../../ledger/derived.js';
import { readExisting } from '../../ledger/destination.js';
import type { Change, FileRecord, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { changeTo, dayOfRef, objectRef, type Partition, spansOf } from '../../ledger/partition.js';
import { restoringPath, retiredPath, runFolder } from '../../ledger/paths.js';
import { daysToReread, partitionKey, runIn, type State } from '../../ledger/state.js';
import { mapAhead, someOf, sortedSet } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import type { RollbackOutcome } from '../../model/rollback-request.js';
import { newRunId } from '../../model/run.js';
import { iso } from '../../model/time.js';
import { hashOf } from '../../table/file-hash.js';
import { loadKeys } from '../../table/key-files.js';
import { joinKeys, KEY_WORDS, keysOfRows } from '../../table/keys.js';
import { filesHolding, TableWriter } from '../../table/table-writer.js';
import { lossesOf } from './cascade.js';
import { restoreParts } from './restore-parts.js';

/** What a rollback took out of one partition. */
interface Loss {
  org: string;
  day: string;
  objects: Map<string, ObjectRecord>;
  files: FileRecord[];
}

/** The latest rollback that withdrew something and is not undone, or whose restore was cut short. */
export interface Undoable {
  id: string;
  entry: number;
  time: number;
  before: State;
  losses: Loss[];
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
  for (const { id, entry: number, time, restored } of [...state.rollbacks].reverse()) {
    // The repeat of a restore that died after its entry must finish it, and not go on to an older rollback.
    if (restored && !(await ledger.store.stat(restoringPath(number)))) continue;
    const entry = await ledger.entry(number);
    if (entry.kind !== 'rollback' || (entry.objects === 0 && !entry.tables)) continue;
    if (!restored) refuseVacuumed(state, { entry: number, time });
    const before = await ledger.replay(number - 1);
    const losses = await mapAhead(entry.changes, async ({ org, day, objects, retired }): Promise<Loss> => {
      const held = (await ledger.partition(before, org, day)).objects;
      const lost = objects.flatMap((object) => held.get(object.id) ?? []).filter(({ state }) => state === 'committed');
      return { org, day, objects: new Map(lost.map((object) => [object.id, object])), files: retired };
    });
    const lost = losses.flatMap(({ objects }) => [...objects.values()]);
    const amount = {
      objects: lost.length,
      rows: sum(lost.map(({ written }) => written)),
      ...lossesOf(lost, entry.tables),
    };
    const [withdrawn, redefined] = [entry.tables ?? [], entry.request.modules !== undefined];
    return { id, entry: number, time, before, losses, withdrawn, redefined, ...amount };
  }
  throw new UsageError(`${ledger.store.url} has no rollback to undo.`);
}

/** Puts a rollback's rows back as they were, in place of its rerun's. Returns the days that a run must read again. */
export async function restore(ledger: Ledger, undoable: Undoable, runId = newRunId()): Promise<string[]> {
  const isDone = ({ rollbacks }: State) =>
    rollbacks.some(({ entry, restored }) => entry === undoable.entry && restored);
  if (!isDone(await ledger.readPublished())) await checkRetiredFiles(ledger, undoable);
  const state = await ledger.transact(async (state) => {
    if (isDone(state)) return undefined;
    refuseVacuumed(state, undoable);
    const format = await formatOf(state.destination);
    const changes = await new Restoration(ledger, state, format, undoable, runId).changes();
    const tables = await restoreParts(ledger.store, state, undoable, runId);
    const modules = undoable.redefined ? undoable.before.modules : undefined;
    await ledger.store.put(restoringPath(undoable.entry), Buffer.from(runId));
    return {
      kind: 'restore',
      runId,
      undoes: undoable.entry,
      fence: {},
      changes,
      modules,
      ...(tables.length > 0 && { tables }),
    };
  });
  await ledger.store.removeFolder(runFolder(runId));
  await ledger.store.remove([restoringPath(undoable.entry)]);
  return daysToReread(state);
}

/** A vacuum commits before it deletes, so files that are still there may be about to go. */
function refuseVacuumed({ vacuum }: State, { entry, time }: Pick<Undoable, 'entry' | 'time'>): void {
  if (entry > (vacuum?.through ?? 0)) return;
  throw new UsageError(
    `The rollback of ${iso(time)} cannot be undone: its files were vacuumed. ` +
      'Run "salvage recover" to read the rows from the source.',
  );
}

async function checkRetiredFiles(ledger: Ledger, { losses, withdrawn, time }: Undoable): Promise<void> {
  for (const file of [
    ...losses.flatMap(({ files }) => files),
    ...filesOfParts(withdrawn.flatMap(({ retired }) => retired)),
  ]) {
    if ((await hashOf(ledger.store, retiredPath(file))) === file.sha256) continue;
    throw new UsageError(
      `The rollback of ${iso(time)} cannot be undone: ${retiredPath(file)} was vacuumed or altered. ` +
        'Run "salvage recover" to read the rows from the source.',
    );
  }
}

class Restoration {
  /** `<org>/<day>/<id>` of each object that comes back. */
  private readonly returning: Set<string>;

  constructor(
    private readonly ledger: Ledger,
    private readonly state: State,
    private readonly format: Format,
    private readonly undoable: Undoable,
    private readonly runId: string,
  ) {
    const refs = undoable.losses.flatMap(({ org, day, objects }) =>
      [...objects.keys()].map((id) => `${org}/${objectRef(day, id)}`),
    );
    this.returning = new Set(refs);
  }

  async changes(): Promise<Change[]> {
    const edits = new Map<
      string,
      { partition: Partition; objects: ObjectRecord[]; added: FileRecord[]; retired: FileRecord[] }
    >();
    const editOf = async (org: string, day: string) => {
      const key = partitionKey(org, day);
      const edit = edits.get(key) ?? { partition: await this.partition(org, day), objects: [], added: [], retired: [] };
      edits.set(key, edit);
      return edit;
    };
    for (const loss of this.undoable.losses.filter(({ objects }) => objects.size > 0)) {
      const { org, day } = loss;
      const objects = [...loss.objects.values()];
      const job = this.state.jobs[objects[0]?.source ?? ''] as Job;
      this.refuseOpenRuns(objects);
      if (job.dedupe && this.format.identity.length > 0) await this.refuseDoubling(loss, job.dedupeDays);

      const edit = await editOf(org, day);
      edit.retired = filesHolding(edit.partition.files.values(), new Set(loss.objects.keys()));
      const settings = { ...job, store: this.ledger.store, format: this.format, runId: this.runId, org };
      edit.added = await TableWriter.write(settings, async (writer) => {
        for (const file of edit.retired) await writer.copy(file, (id) => !loss.objects.has(id));
        for (const file of loss.files) await writer.copy(file, (id) => loss.objects.has(id), retiredPath(file));
      });
      for (const object of objects)
        edit.objects.push((await this.holdersMoved(org, object)) ? { ...object, reread: true } : object);

      const altered = objects.filter(({ id, sha256 }) => edit.partition.objects.get(id)?.sha256 !== sha256);
      const alteredRefs = new Set(altered.map(({ id }) => objectRef(day, id)));
      for (const other of altered.length > 0 ? partitionsWithDuplicatesOf(this.state, org, day) : []) {
        for (const object of markedForReread((await this.partition(org, other.day)).objects.values(), alteredRefs)) {
          if (!this.returning.has(`${org}/${objectRef(other.day, object.id)}`))
            (await editOf(org, other.day)).objects.push(object);
        }
      }
    }
    return [...edits.values()].map(({ partition, ...edit }) => changeTo(partition, edit));
  }

  private partition(org: string, day: string, state = this.state): Promise<Partition> {
    return this.ledger.partition(state, org, day);
  }

  /** Whether an object that held the kept copy of one of its duplicates was committed anew since the rollback. */
  private async holdersMoved(org: string, { yieldedTo }: ObjectRecord): Promise<boolean> {
    for (const ref of yieldedTo.filter((ref) => !this.returning.has(`${org}/${ref}`))) {
      const day = dayOfRef(ref);
      const holderIn = async (state: State) =>
        (await this.partition(org, day, state)).objects.get(ref.slice(day.length + 1));
      if ((await holderIn(this.undoable.before))?.committedAt !== (await holderIn(this.state))?.committedAt)
        return true;
    }
    return false;
  }

  private refuseOpenRuns(objects: ObjectRecord[]): void {
    const open = sortedSet(objects.map(({ runId }) => runId)).find((id) => runIn(this.state, id)?.status === 'running');
    if (open)
      throw new UsageError(`Run ${open} wrote these rows and is still open. Let it finish or cancel it, then restore.`);
  }

  /** While the rows were away, another object may have brought copies of the same events. */
  private async refuseDoubling({ org, day, objects, files }: Loss, dedupeDays: number): Promise<void> {
    const parts: Int32Array[][] = [];
    for (const file of files.filter(({ table }) => table === 'events')) {
      const keys = await loadKeys(this.ledger.store, this.format, file, retiredPath(file));
      parts.push(
        spansOf(file).flatMap(({ objectId, start, end }) =>
          objects.has(objectId) ? [keysOfRows(keys, start, end)] : [],
        ),
      );
    }
    const keys = joinKeys(parts.flat());
    const deduper = new Deduper(keys, new Int32Array(keys.length / KEY_WORDS));
    const neighbours = neighboursOfObjects(this.state, { org, day }, [...objects.values()], dedupeDays);
    const doubling: string[] = [];
    for await (const { ref, sourceKey, keys } of committedKeys(this.ledger, this.state, this.format, neighbours)) {
      if (!this.returning.has(`${org}/${ref}`) && deduper.compareCommitted(keys, 0) > 0) doubling.push(sourceKey);
    }
    if (doubling.length === 0) return;
    throw new UsageError(
      `The restore is refused: since the rollback, ${someOf(sortedSet(doubling))} brought some of the same events, which ` +
        'would double. Run "salvage recover" to read the withdrawn objects from the source.',
    );
  }
}
