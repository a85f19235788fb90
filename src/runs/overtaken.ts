// What rollbacks did to a run's objects while the run was open. Its workflow hears only of those that were sent to it.

import { liesIn } from '../ingest/plan/choose.js';
import { changesOf, type Entry, type ObjectRecord } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import { partitionKey, type RunRecord, type State } from '../ledger/state.js';
import { byPartition } from '../maintain/rollback/batches.js';
import { groupBy } from '../model/collections.js';
import { wantedWindow } from '../model/job.js';
import { isBronzeSelected } from '../model/module.js';
import { overlaps } from '../model/time.js';

export interface Withdrawal {
  /** The run that carried it out. */
  by: string;
  org: string;
  day: string;
  object: ObjectRecord;
}

/** A large rollback takes seconds to read, so one of these lasts through all of a run's tries at its last entry. */
export class Withdrawals {
  private readonly byEntry = new Map<number, Withdrawal[]>();
  private readonly outByPartition = new Map<string, { version?: number; out: ObjectRecord[] }>();

  constructor(private readonly ledger: Ledger) {}

  /**
   * What rollbacks that are not undone have withdrawn since the run began: the run's own objects, and any that no rerun
   * brings back.
   */
  async during(state: State, run: RunRecord): Promise<Withdrawal[]> {
    const rollbacks = state.rollbacks.filter(({ time, restored }) => time >= run.startedAt && !restored);
    for (const { entry } of rollbacks)
      if (!this.byEntry.has(entry)) this.byEntry.set(entry, withdrawalsIn(await this.ledger.entry(entry), run));
    return rollbacks.flatMap(({ entry }) => this.byEntry.get(entry) ?? []);
  }

  /** Which of those are the run's, are still out of the table, and will be read again by no run. */
  async leftOut(state: State, run: RunRecord, withdrawals: readonly Withdrawal[]): Promise<ObjectRecord[]> {
    const own = withdrawals.filter((each) => !each.object.reread && isInCharge(run, each));
    const out: ObjectRecord[][] = [];
    for (const ofPartition of byPartition(own)) {
      const [{ org, day }] = ofPartition;
      const key = partitionKey(org, day);
      const version = state.partitions[key]?.version;
      if (this.outByPartition.get(key)?.version !== version) {
        const { objects } = await this.ledger.partition(state, org, day);
        const now = [...new Set(ofPartition.flatMap(({ object }) => objects.get(object.id) ?? []))];
        this.outByPartition.set(key, {
          version,
          out: now.filter(({ state, reread }) => state === 'withdrawn' && !reread),
        });
      }
      out.push(this.outByPartition.get(key)?.out ?? []);
    }
    return out.flat();
  }
}

const withdrawalsIn = (entry: Entry, run: RunRecord): Withdrawal[] =>
  changesOf(entry).flatMap(({ org, day, objects }) =>
    objects
      .filter(({ state, reread, runId }) => state === 'withdrawn' && (!reread || runId === run.runId))
      .map((object) => ({ by: entry.runId, org, day, object })),
  );

/** Whether the run answers for the object: a rollback run for what it withdrew, any other for its window. */
function isInCharge({ runId, kind, job }: RunRecord, { by, org, object }: Withdrawal): boolean {
  if (kind === 'rollback') return by === runId;
  if (!isBronzeSelected(job) || org !== (job.org ?? org) || !liesIn(job.source.url, object)) return false;
  const { firstTime, lastTime, keyTime = firstTime } = object;
  return overlaps(wantedWindow(job), firstTime, lastTime) || overlaps(wantedWindow(job), keyTime);
}

/** A run takes what it withdraws itself off its counts. What another run withdraws stays in them. */
export function stillCounted({ runId }: RunRecord, withdrawals: readonly Withdrawal[]): ObjectRecord[] {
  const first = groupBy(withdrawals, ({ object }) => `${object.id} ${object.committedAt}`).values();
  return [...first].flatMap(([each]) => (each && each.by !== runId && each.object.runId === runId ? each.object : []));
}
