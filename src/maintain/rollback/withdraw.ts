import { creditFor } from '../../ingest/commit/records.js';
import { withRereadMarks } from '../../ingest/commit/reread-marks.js';
import { loadWork, saveWork } from '../../ingest/work-files.js';
import type { Context } from '../../ledger/context.js';
import { openLedger } from '../../ledger/context.js';
import type { TableChange } from '../../ledger/derived.js';
import type { Change, ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { openRun } from '../../ledger/open-run.js';
import { wasTaken } from '../../ledger/partition.js';
import { runFolder } from '../../ledger/paths.js';
import { settingsOf, storedSettings } from '../../ledger/read-settings.js';
import type { State } from '../../ledger/state.js';
import { daysToReread, partitionKey } from '../../ledger/state.js';
import { mapAhead } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { isOurs, UsageError } from '../../model/errors.js';
import { shortHash } from '../../model/hash.js';
import type { Job } from '../../model/job.js';
import { keyTime } from '../../model/key-time.js';
import type { RollbackOutcome, RollbackRequest } from '../../model/rollback-request.js';
import { moduleNamed, parseRollback } from '../../model/rollback-request.js';
import { byPartition, inBatches } from './batches.js';
import { lossesOf, selectParts } from './cascade.js';
import { Rewrites } from './rewrites.js';
import type { RollbackOrder } from './rollback.js';
import type { Selected } from './select.js';
import { selectObjects } from './select.js';

/** An object as it was selected. One that has been committed anew since is a later read, and stays. */
interface Chosen extends Pick<Selected, 'org' | 'day' | 'gone'> {
  object: Pick<ObjectRecord, 'id' | 'committedAt' | 'state' | 'date' | 'written'>;
}

interface Choice {
  time: number;
  objects: Chosen[];
}

/** From this attempt on, a publish that fails is reported with the rollback, which has happened all the same. */
const LAST_PUBLISH_ATTEMPT = 3;

const isRecorded = ({ rollbacks }: State, id: string) => rollbacks.some((each) => each.id === id && !each.more);

/**
 * Withdraws the objects, and keeps the rows of the others. A large rollback takes several entries, and the table is
 * consistent after each. A repeat goes on after the last one.
 */
export async function withdraw(context: Context, order: RollbackOrder) {
  const { run, id, payload } = order;
  const { request } = parseRollback(payload);
  const ledger = await openLedger(context, run.job.dest);
  let unpublished: string | undefined;
  try {
    if (isRecorded(await ledger.read(), id)) await ledger.readPublished();
    else await withdrawInBatches(context, ledger, order);
  } catch (error) {
    const state = await ledger.read();
    const isFinal = error instanceof UsageError || context.attempt >= LAST_PUBLISH_ATTEMPT;
    if (!isOurs(error) || !isFinal || !state.rollbacks.some((each) => each.id === id)) throw error;
    // A usage error would pass for a refusal, which changes nothing.
    if (!isRecorded(state, id)) throw new Error(`It stopped with some of its rows withdrawn: ${error.message}`);
    unpublished = error.message;
  }
  const state = await ledger.read();
  const outcome = { ...(await recordedOutcome(ledger, state, id)), ...(unpublished && { error: unpublished }) };
  return { outcome, reread: moduleNamed(request) ? [] : daysToReread(state) };
}

async function withdrawInBatches(context: Context, ledger: Ledger, order: RollbackOrder): Promise<void> {
  const { run, id, payload } = order;
  const parsed = parseRollback(payload);
  const path = `${runFolder(run.runId)}rollback-${shortHash(id)}.json`;
  const saved = await loadWork<Choice>(ledger.store, path);
  const choice = saved ?? (await choose(context, ledger, parsed));
  const batches = inBatches(choice.objects);
  // A repeat must not select anew: other runs may have read the first batches again by then.
  if (!saved && batches.length > 1) await saveWork(ledger.store, path, choice);
  const rerun = parsed.request.rerun !== false;

  for (const [index, batch] of batches.entries()) {
    const more = index < batches.length - 1;
    const rewrites = new Rewrites(context, ledger, run.runId);
    const before = new Map<string, ObjectRecord[]>();
    await ledger.transact(async (state) => {
      const record = openRun(state, run);
      if (isRecorded(state, id)) return undefined;
      let changes: Change[] = [];
      for (const chosen of byPartition(batch)) {
        const change = await rewrites.changeOf(state, chosen[0], async ({ org, day, objects }) => {
          const due = chosen.flatMap(({ object: { id, committedAt }, gone }) => {
            const object = objects.get(id);
            return object?.committedAt === committedAt && wasTaken(object) ? { object, reread: rerun && !gone } : [];
          });
          const isDone = due.every(
            ({ object, reread }) => object.state === 'withdrawn' && reread === (object.reread ?? false),
          );
          before.set(
            partitionKey(org, day),
            due.map(({ object }) => object).filter(({ state }) => state === 'committed'),
          );
          const withdrawn = (each: (typeof due)[number]) =>
            withdrawnRecord(ledger, state, run.job, parsed.request, each);
          return { objects: saved && isDone ? [] : await mapAhead(due, withdrawn) };
        });
        if (change) changes.push(change);
      }
      if (more && changes.length === 0) return undefined;
      if (!more) changes = await withLateDependants(ledger, state, changes, choice, rerun);
      const committed = [...before.values()].flat();
      const tables = more ? [] : selectParts(state, parsed, choice.objects);
      return {
        ...{ kind: 'rollback', runId: run.runId, rollbackId: id, request: parsed.request, changes },
        ...{ objects: committed.length, rows: sum(committed.map(({ written }) => written)) },
        ...{ credit: creditFor(record, [], committed), ...(tables.length > 0 && { tables }), ...(more && { more }) },
      };
    });
  }
}

async function choose(context: Context, ledger: Ledger, order: ReturnType<typeof parseRollback>): Promise<Choice> {
  const time = Date.now();
  const selected = await selectObjects(context, ledger, await ledger.readPublished(), order);
  const objects = selected.map(({ org, day, gone, object: { id, committedAt, state, date, written } }) => ({
    ...{ org, day, gone },
    object: { id, committedAt, state, date, written },
  }));
  return { time, objects };
}

async function withdrawnRecord(
  ledger: Ledger,
  state: State,
  job: Job,
  request: RollbackRequest,
  { object, reread }: { object: ObjectRecord; reread: boolean },
): Promise<ObjectRecord> {
  const record: ObjectRecord = { ...object, state: 'withdrawn', reread: reread || undefined };
  if (!reread) return { ...record, keyTime: keyTime(object.key, state.jobs[object.source])?.earliest };
  if (!request.newReading && !job.newReading) return record;
  // The record says how it is to be read, so that whichever run reads it does as the user asked.
  const settings = { ...(await settingsOf(ledger, state, object)), reading: job.reading, cumulative: job.cumulative };
  return { ...record, settings: storedSettings(settings), readings: undefined };
}

/** Another run may have dropped duplicates, since the selection, for an object that will not come back. */
function withLateDependants(
  ledger: Ledger,
  state: State,
  changes: Change[],
  { time, objects }: Choice,
  rerun: boolean,
) {
  const holders = objects
    .filter(({ gone }) => gone || !rerun)
    .map(({ org, day, object }) => ({ org, day, id: object.id }));
  const isLate = ({ committedAt }: ObjectRecord) => committedAt >= time;
  const hasLate = Object.values(state.partitions).some(({ totals }) => (totals.lastCommitAt ?? 0) >= time);
  return hasLate ? withRereadMarks(ledger, state, changes, holders, isLate) : changes;
}

async function recordedOutcome(ledger: Ledger, state: State, id: string): Promise<RollbackOutcome> {
  const outcome = { id, status: 'done' as const, objects: 0, rows: 0 };
  const [dates, tables] = [new Set<string>(), [] as TableChange[]];
  for (const { entry: number } of state.rollbacks.filter((rollback) => rollback.id === id)) {
    const entry = await ledger.entry(number);
    if (entry.kind !== 'rollback') throw new Error(`Entry ${number} is not the rollback that the state names.`);
    outcome.objects += entry.objects;
    outcome.rows += entry.rows;
    for (const { objects } of entry.changes)
      for (const { date, state } of objects) if (state === 'withdrawn') dates.add(date);
    tables.push(...(entry.tables ?? []));
  }
  return {
    ...outcome,
    ...lossesOf(
      [...dates].map((date) => ({ date })),
      tables,
    ),
  };
}
