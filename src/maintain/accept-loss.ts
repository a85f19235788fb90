import { freshId } from '../ingest/commit/arrivals.js';
import { withRereadMarks } from '../ingest/commit/reread-marks.js';
import { locationOf } from '../ingest/plan/find-in-sources.js';
import { KnownObjects } from '../ingest/plan/known-objects.js';
import type { Context } from '../ledger/context.js';
import { readExisting } from '../ledger/destination.js';
import type { Change, ObjectRecord } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import { changeTo } from '../ledger/partition.js';
import type { RunRecord, State } from '../ledger/state.js';
import { daysToReread } from '../ledger/state.js';
import { NO_COUNTS } from '../model/counts.js';
import { UsageError } from '../model/errors.js';
import { keyTime } from '../model/key-time.js';
import type { Failure } from '../model/run.js';
import { newRunId } from '../model/run.js';
import { dayOf, isDay, UNDATED } from '../model/time.js';
import { byPartition } from './rollback/batches.js';

export interface LossRequest {
  /** An object's key. Without it, every object that the run failed to read. */
  key?: string;
  /** The run that failed to read it. Without it, the latest that names the key. */
  runId?: string;
}

export interface Loss {
  source: string;
  key: string;
  /** Why the run could not read it. */
  error: string;
}

interface Located extends Loss {
  org: string;
  day: string;
  /** The record that it has, or would have. */
  record: ObjectRecord;
  etag: string;
}

/** The objects that a request names. Only one that a run failed to read, or that is withdrawn and gone, can be lost. */
export async function findLosses(context: Context, ledger: Ledger, { key, runId }: LossRequest): Promise<Located[]> {
  const state = await readExisting(ledger);
  const failuresOf = ({ outcome }: RunRecord) =>
    (outcome?.failures ?? []).filter((failure) => (key === undefined ? !isDay(failure.key) : failure.key === key));
  const run = state.runs.findLast((run) => run.runId === (runId ?? run.runId) && failuresOf(run).length > 0);
  const withdrawn = run || runId || key === undefined ? [] : await withdrawnAndGone(context, ledger, state, key);
  if (withdrawn.length > 0) return withdrawn;
  if (!run) {
    const what = key === undefined ? 'an object' : JSON.stringify(key);
    throw new UsageError(
      `${runId ? `Run ${runId} is no recent run that` : 'No recent run'} failed to read ${what}. ` +
        'Give a key as "salvage status" names it among the failures.',
    );
  }
  const located: Located[] = [];
  for (const failure of failuresOf(run)) located.push(await locate(context, ledger, state, run, failure));
  return located;
}

/** After `rollback --force` no run tries to read such an object, so none names it among its failures. */
async function withdrawnAndGone(context: Context, ledger: Ledger, state: State, key: string): Promise<Located[]> {
  const error = 'A rollback withdrew it, and the source no longer has it.';
  const located: Located[] = [];
  for (const { org, day } of Object.values(state.partitions)) {
    for (const record of (await ledger.partition(state, org, day)).objects.values()) {
      if (record.key !== key || record.state !== 'withdrawn') continue;
      const { source } = record;
      const isGone = !(await (await context.open(locationOf(source, state))).stat(key));
      if (isGone) located.push({ source, key, error, org, day, record, etag: '' });
    }
  }
  return located;
}

async function locate(
  context: Context,
  ledger: Ledger,
  state: State,
  run: RunRecord,
  { key, error }: Failure,
): Promise<Located> {
  const { job, runId } = run;
  if (isDay(key)) throw new UsageError(`${key} is a day that failed, and not an object. Mend the cause: ${error}`);
  const statIn = async (source: string) => (await context.open(locationOf(source, state, job))).stat(key);
  for (const { org, day } of Object.values(state.partitions).filter(({ totals }) => totals.reread > 0)) {
    const { objects } = await ledger.partition(state, org, day);
    const record = [...objects.values()].find((object) => object.reread && object.key === key);
    if (record)
      return { source: record.source, key, error, org, day, record, etag: (await statIn(record.source))?.etag ?? '' };
  }
  const source = job.source.url;
  const named = keyTime(key, job);
  const known = await KnownObjects.of(ledger, state, job, named?.day ?? UNDATED);
  const [{ org, day, record }, object] = await Promise.all([known.find(key), statIn(source)]);
  const { etag = '', size = 0, modified = run.startedAt } = object ?? {};
  if (record?.state === 'committed' && record.etag === etag && record.runId > runId)
    throw new UsageError(`${key} is not lost: run ${record.runId} has read it since.`);
  const [firstTime, lastTime] = named?.begun ?? [modified, modified];
  const blank: ObjectRecord = {
    ...{ id: freshId(await ledger.partition(state, org, day), source, key), source, key, etag, size, sha256: '' },
    ...{ state: 'lost', runId, committedAt: Date.now(), date: dayOf(firstTime), firstTime, lastTime },
    ...{ ...NO_COUNTS, outsideWindow: 0, account: { total: 0, records: 0, space: 0, rejects: 0 }, yieldedTo: [] },
  };
  return { source, key, error, org, day, record: record ?? blank, etag };
}

/** Records the losses. An object that has rows keeps them. Returns the days that a run must read again. */
export async function acceptLosses(ledger: Ledger, losses: readonly Located[], reason: string): Promise<string[]> {
  const [runId, time] = [newRunId(), Date.now()];
  const state = await ledger.transact(async (state) => {
    const changes: Change[] = [];
    for (const ofPartition of byPartition(losses)) {
      const partition = await ledger.partition(state, ofPartition[0].org, ofPartition[0].day);
      const objects = ofPartition.map(({ record, etag, error, key }): ObjectRecord => {
        const now = partition.objects.get(record.id) ?? record;
        if (now.committedAt !== record.committedAt) throw new UsageError(`${key} has just been read, and is not lost.`);
        const state = now.state === 'committed' ? now.state : 'lost';
        return { ...now, state, reread: undefined, loss: { etag, reason, error, time } };
      });
      changes.push(changeTo(partition, { objects, added: [], retired: [] }));
    }
    // The objects that dropped a duplicate for a lost one now have the only copy.
    const holders = losses.flatMap(({ org, day, record }) =>
      record.state === 'withdrawn' ? { org, day, id: record.id } : [],
    );
    return {
      kind: 'loss',
      runId,
      changes: await withRereadMarks(ledger, state, changes, holders, ({ loss }) => !loss),
    };
  });
  return daysToReread(state);
}
