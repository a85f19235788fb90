import { keptSignature, strandsDuplicates, withRereadMarks } from '../../ingest/commit/reread-marks.js';
import type { Change, ObjectRecord } from '../../ledger/entry.js';
import { Ledger } from '../../ledger/ledger.js';
import { mendsDue, mendsSignature } from '../../ledger/mends.js';
import { restoringPath, retiredPath, runFolder } from '../../ledger/paths.js';
import type { State } from '../../ledger/state.js';
import { daysToReread, partitionKey, runIn } from '../../ledger/state.js';
import { UsageError } from '../../model/errors.js';
import { newRunId } from '../../model/run.js';
import { byPartition, inBatches } from './batches.js';
import { DoublingCheck } from './doubling.js';
import { restoreParts } from './restore-parts.js';
import type { Rewrite } from './rewrites.js';
import { Rewrites } from './rewrites.js';
import type { Returning, Undoable } from './undoable.js';
import { checkRetiredFiles, filesOf, refOf, refuseVacuumed } from './undoable.js';

const UNWATCHED = { signal: new AbortController().signal, report() {} };

/**
 * Puts a rollback's rows back as they were, in place of its rerun's. A large restore takes several entries, and a
 * repeat goes on after the last one. Returns the days that a run must read again.
 */
export async function restore(ledger: Ledger, undoable: Undoable, runId = newRunId()): Promise<string[]> {
  if (!isDone(await ledger.readPublished(), undoable)) {
    await checkRetiredFiles(ledger, undoable);
    await new Restoration(ledger, undoable, runId).run();
  }
  await ledger.store.removeFolder(runFolder(runId));
  await ledger.store.remove([restoringPath(undoable.entry)]);
  return daysToReread(await ledger.read());
}

/** Refuses what `restore` would, and writes nothing. */
export async function checkRestorable(ledger: Ledger, undoable: Undoable): Promise<void> {
  const state = await ledger.read();
  if (isDone(state, undoable)) return;
  await checkRetiredFiles(ledger, undoable);
  await new Restoration(ledger, undoable, newRunId()).refuseWhole(state);
}

const isDone = ({ rollbacks }: State, undoable: Undoable) =>
  rollbacks.some(({ entry, restored }) => entry === undoable.entry && restored);

const isBack = (now: ObjectRecord | undefined, { committedAt }: ObjectRecord) =>
  now?.state === 'committed' && now.committedAt === committedAt;

class Restoration {
  private readonly refs: ReadonlySet<string>;
  /** A ledger caches one version of each partition, so the earlier state gets one of its own. */
  private readonly earlier: Ledger;

  constructor(
    private readonly ledger: Ledger,
    private readonly undoable: Undoable,
    private readonly runId: string,
  ) {
    this.refs = new Set(undoable.returning.map(refOf));
    this.earlier = new Ledger(ledger.store);
  }

  async run(): Promise<void> {
    const state = await this.ledger.read();
    const batches = await this.batches(state);
    // Checked whole first, so that a refusal comes before any row has moved.
    if (batches.length > 1) await this.refuseWhole(state);
    for (const [index, batch] of batches.entries())
      await this.putBack(batch, { isFirst: index === 0, more: index < batches.length - 1 });
  }

  refuseWhole(state: State): Promise<void> {
    return this.refuse(state, this.undoable.returning, new DoublingCheck(this.ledger, this.refs));
  }

  /**
   * Where the rerun moved kept copies from one object to another, putting back only one of the two would double or lose
   * events. So those objects all come back in the first entry.
   */
  private async batches(state: State): Promise<Returning[][]> {
    const { returning } = this.undoable;
    const [entangled, others, altered, linked] = [
      [] as Returning[],
      [] as Returning[],
      new Set<string>(),
      new Set<string>(),
    ];
    const due: Returning[] = [];
    for (const ofPartition of byPartition(returning)) {
      const [{ org, day }] = ofPartition;
      const { objects } = await this.ledger.partition(state, org, day);
      for (const each of ofPartition) {
        const now = objects.get(each.object.id);
        if (isBack(now, each.object)) continue;
        due.push(each);
        if (now?.state === 'committed' && keptSignature(now) !== keptSignature(each.object)) altered.add(refOf(each));
        for (const ref of [...each.object.yieldedTo, ...(now?.yieldedTo ?? [])])
          linked.add(`${org}/${ref}`).add(refOf(each));
      }
    }
    for (const each of due) (altered.has(refOf(each)) && linked.has(refOf(each)) ? entangled : others).push(each);
    const [first = [], ...rest] = inBatches(others);
    return [[...entangled, ...first], ...rest];
  }

  private async refuse(state: State, returning: readonly Returning[], doubling: DoublingCheck): Promise<void> {
    refuseVacuumed(state, this.undoable);
    const { runId } = this.undoable;
    // A run takes the rows that it withdraws off its own counts, and would end with too few.
    if (runIn(state, runId)?.status === 'running' && returning.some(({ object }) => object.runId === runId))
      throw new UsageError(
        `Run ${runId} wrote these rows and is still open. Let it finish or cancel it, then restore.`,
      );
    await doubling.refuse(state, returning);
  }

  private async putBack(batch: Returning[], { isFirst, more }: { isFirst: boolean; more: boolean }): Promise<void> {
    const { ledger, undoable, runId } = this;
    const [rewrites, doubling] = [new Rewrites(UNWATCHED, ledger, runId), new DoublingCheck(ledger, this.refs)];
    const altered = new Map<string, { org: string; day: string; id: string }[]>();
    await ledger.transact(async (state) => {
      if (isDone(state, undoable)) return undefined;
      await this.refuse(state, batch, doubling);
      const restored: Change[] = [];
      for (const returning of byPartition(batch)) {
        const change = await rewrites.changeOf(state, returning[0], async ({ org, day, objects }) => {
          const differ = returning.filter(({ object }) => strandsDuplicates(objects.get(object.id) ?? object, object));
          altered.set(
            partitionKey(org, day),
            differ.map(({ object }) => ({ org, day, id: object.id })),
          );
          return this.rewriteOf(state, returning);
        });
        if (change) restored.push(change);
      }
      const isOutside = (object: ObjectRecord, place: { org: string; day: string }) =>
        !this.refs.has(refOf({ ...place, object }));
      const changes = await withRereadMarks(ledger, state, restored, [...altered.values()].flat(), isOutside);
      const entry = { kind: 'restore' as const, runId, undoes: undoable.entry, changes, ...(isFirst && { fence: {} }) };
      if (more) return { ...entry, more };
      const tables = await restoreParts(ledger.store, state, undoable, runId);
      await ledger.store.put(restoringPath(undoable.entry), Buffer.from(runId));
      const modules = undoable.redefined ? undoable.before.modules : undefined;
      return { ...entry, modules, ...(tables.length > 0 && { tables }) };
    });
  }

  private async rewriteOf(state: State, returning: readonly Returning[]): Promise<Rewrite> {
    const objects: ObjectRecord[] = [];
    for (const { org, day, object } of returning) {
      // A repair since the rollback holds. The rows that come back lack it, so the object must be read again.
      const nextMends = mendsDue((await this.ledger.partition(state, org, day)).objects.get(object.id));
      if (nextMends && mendsSignature(nextMends) !== mendsSignature(object.mends))
        objects.push({ ...object, nextMends, reread: true });
      else objects.push((await this.holdersMoved(state, org, object)) ? { ...object, reread: true } : object);
    }
    return {
      objects,
      async fill(writer) {
        for (const { file, ids } of filesOf(returning)) await writer.copy(file, (id) => ids.has(id), retiredPath(file));
      },
    };
  }

  /** Whether an object that held the kept copy of one of its duplicates was committed anew since the rollback. */
  private async holdersMoved(state: State, org: string, { yieldedTo }: ObjectRecord): Promise<boolean> {
    for (const ref of yieldedTo.filter((ref) => !this.refs.has(`${org}/${ref}`))) {
      const then = await this.earlier.objectAt(this.undoable.before, org, ref);
      const now = await this.ledger.objectAt(state, org, ref);
      if (then?.committedAt !== now?.committedAt) return true;
    }
    return false;
  }
}
