// What rollbacks did to a run's objects while the run was open. Its workflow hears only of those that were sent to it.

import { urlOf } from '../ingest/plan/choose.js';
import type { ObjectRecord } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import type { RunRecord, State } from '../ledger/state.js';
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

/** The objects that were withdrawn since the run began, by rollbacks that are not undone. */
export async function withdrawalsDuring(ledger: Ledger, state: State, { startedAt }: RunRecord): Promise<Withdrawal[]> {
  const withdrawals: Withdrawal[] = [];
  for (const { entry: number } of state.rollbacks.filter(({ time, restored }) => time >= startedAt && !restored)) {
    const entry = await ledger.entry(number);
    if (entry.kind !== 'rollback') continue;
    for (const { org, day, objects } of entry.changes) {
      for (const object of objects)
        if (object.state === 'withdrawn') withdrawals.push({ by: entry.runId, org, day, object });
    }
  }
  return withdrawals;
}

/** Whether the run answers for the object: a rollback run for what it withdrew, any other for its window. */
function isInCharge({ runId, kind, job }: RunRecord, { by, org, object }: Withdrawal): boolean {
  if (kind === 'rollback') return by === runId;
  if (!isBronzeSelected(job) || org !== (job.org ?? org) || !urlOf(object).startsWith(`${job.source.url}/`))
    return false;
  const { firstTime, lastTime, keyTime = firstTime } = object;
  return overlaps(wantedWindow(job), firstTime, lastTime) || overlaps(wantedWindow(job), keyTime);
}

/** The run's objects that are still out of the table, and that no run is bound to read again. */
export async function leftOut(
  ledger: Ledger,
  state: State,
  run: RunRecord,
  withdrawals: readonly Withdrawal[],
): Promise<ObjectRecord[]> {
  const own = withdrawals.filter((each) => !each.object.reread && isInCharge(run, each));
  const out = new Set<ObjectRecord>();
  for (const ofPartition of groupBy(own, ({ org, day }) => `${org}/${day}`).values()) {
    const { org, day } = ofPartition[0] as Withdrawal;
    const { objects } = await ledger.partition(state, org, day);
    for (const { object } of ofPartition) {
      const now = objects.get(object.id);
      if (now?.state === 'withdrawn' && !now.reread) out.add(now);
    }
  }
  return [...out];
}

/** A run takes what it withdraws itself off its counts. What another run withdraws stays in them. */
export function stillCounted({ runId }: RunRecord, withdrawals: readonly Withdrawal[]): ObjectRecord[] {
  const first = groupBy(withdrawals, ({ object }) => `${object.id} ${object.committedAt}`).values();
  return [...first].flatMap(([each]) => (each && each.by !== runId && each.object.runId === runId ? each.object : []));
}
