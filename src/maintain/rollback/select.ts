import { partitionsWithDuplicatesOf } from '../../ingest/commit/neighbours.js';
import type { Context } from '../../ledger/context.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { dayOfRef, objectRef, type Partition } from '../../ledger/partition.js';
import { type PartitionIndex, partitionKey, runIn, type State } from '../../ledger/state.js';
import { groupBy, mapAhead, someOf, sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import type { Fence } from '../../model/plan.js';
import type { RollbackRequest, Selector } from '../../model/rollback-request.js';
import { moduleNamed } from '../../model/rollback-request.js';
import { addDays, dayOf, UNDATED } from '../../model/time.js';

export interface Selected {
  partition: Partition;
  object: ObjectRecord;
  /** The source cannot give it again. */
  gone: boolean;
}

type Found = Omit<Selected, 'gone'>;

function mayMatch({ day, totals }: PartitionIndex, selector: Selector): boolean {
  if (selector.by === 'run') return true;
  if (selector.by === 'commitTime') return (totals.lastCommitAt ?? -Infinity) >= selector.since;
  return (totals.lastTime ?? -Infinity) >= selector.from && (day === UNDATED || day === (selector.day ?? day));
}

function matches(object: ObjectRecord, selector: Selector): boolean {
  if (selector.by === 'run') return object.runId === selector.runId;
  if (selector.by === 'commitTime') return object.committedAt >= selector.since;
  return object.lastTime >= selector.from && object.date === (selector.day ?? object.date);
}

/**
 * The objects that the selector names, and those whose duplicates have their kept copies there. Objects withdrawn
 * before are among them, so that the same rollback sent again finishes a rerun that was cut short.
 */
export async function selectObjects(
  context: Pick<Context, 'open'>,
  ledger: Ledger,
  state: State,
  { selector, request }: { selector: Selector; request: RollbackRequest },
): Promise<Selected[]> {
  if (moduleNamed(request)) return [];
  const find = async (indexes: PartitionIndex[], wanted: (object: ObjectRecord) => boolean) => {
    const partitions = await mapAhead(indexes, ({ org, day }) => ledger.partition(state, org, day), 4);
    return partitions.flatMap((partition) =>
      [...partition.objects.values()].flatMap((object) =>
        object.state !== 'outside' && wanted(object) ? { partition, object } : [],
      ),
    );
  };
  const withDuplicatesOf = async (holders: Found[]) => {
    const found: Found[][] = [];
    for (const [org, ofOrg] of groupBy(holders, ({ partition }) => partition.org)) {
      const refs = new Set(ofOrg.map(({ partition, object }) => objectRef(partition.day, object.id)));
      const indexes = new Set(
        sortedSet([...refs].map(dayOfRef)).flatMap((day) => partitionsWithDuplicatesOf(state, org, day)),
      );
      found.push(await find([...indexes], ({ yieldedTo }) => yieldedTo.some((ref) => refs.has(ref))));
    }
    return found.flat();
  };

  const org = request.org?.trim().toLowerCase();
  const indexes = Object.values(state.partitions).filter(
    (index) => index.org === (org ?? index.org) && mayMatch(index, selector),
  );
  const named = await find(indexes, (object) => matches(object, selector));
  if (named.length === 0 && selector.by === 'run' && !runIn(state, selector.runId)) {
    throw new UsageError(
      `No rows come from a run "${selector.runId}". The _run_id column of events lists the runs that have some.`,
    );
  }

  const selected = new Map<string, Selected>();
  const keyOf = ({ partition, object }: Found) => `${partitionKey(partition.org, partition.day)}/${object.id}`;
  // An object that is selected only for its duplicates gives the same kept copies when it is read again, so the objects
  // that depend on those can stay. If the source has lost it, they are selected too.
  for (let wave = [...named, ...(await withDuplicatesOf(named))]; wave.length > 0; ) {
    const fresh = [...new Map(wave.map((each) => [keyOf(each), each]))].filter(([key]) => !selected.has(key));
    const checked = await mapAhead(fresh, async ([, each]) => ({
      ...each,
      gone: await isGone(context, state, each.object),
    }));
    for (const each of checked) selected.set(keyOf(each), each);
    wave = await withDuplicatesOf(checked.filter(({ gone }) => gone));
  }
  if (!request.force) refuseGone([...selected.values()]);
  return [...selected.values()];
}

async function isGone(context: Pick<Context, 'open'>, state: State, { source, key }: ObjectRecord): Promise<boolean> {
  const object = await (await context.open(state.jobs[source]?.source ?? { url: source })).stat(key);
  return !object || object.archived === true;
}

function refuseGone(selected: Selected[]): void {
  const gone = selected.filter(({ gone, object }) => gone && object.state === 'committed');
  if (gone.length === 0) return;
  throw new UsageError(
    `The rollback is refused: the source no longer has ${plural(gone.length, 'object')} (gone or archived), so the rows ` +
      `could not come back: ${someOf(
        gone.map(({ object }) => `${object.source}/${object.key}`),
        20,
      )}. ` +
      'Put them back, or add --force to withdraw the rows all the same.',
  );
}

/** The days on which a plan from before the rollback could commit what the rollback is meant to withdraw. */
export function fenceFor(selector: Selector, selected: readonly Selected[], dedupeDays: number): Fence {
  if (selector.by !== 'eventTime') return {};
  const days = sortedSet([selector.day ?? dayOf(selector.from), ...selected.map(({ object }) => object.date)]);
  const [first, last] = [days[0] as string, days.at(-1) as string];
  // The day before T can hold events after it, and the days after the last could take over its withdrawn events.
  if (selector.day === undefined) return { fromDay: addDays(first, -1) };
  return { fromDay: first, toDay: addDays(last, dedupeDays) };
}
