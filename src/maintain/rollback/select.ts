import { partitionsWithDuplicatesOf } from '../../ingest/commit/neighbours.js';
import { urlOf } from '../../ingest/plan/choose.js';
import { findInSources, locationOf } from '../../ingest/plan/find-in-sources.js';
import type { Context } from '../../ledger/context.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { objectRef, objectsInFiles, type Partition, wasTaken } from '../../ledger/partition.js';
import { sinkUrls } from '../../ledger/sinks.js';
import { type PartitionIndex, partitionKey, runIn, type State } from '../../ledger/state.js';
import { eachAhead, groupBy, prefetch, someOf, sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { isFault, UsageError } from '../../model/errors.js';
import type { Fence } from '../../model/plan.js';
import { moduleNamed, type ParsedRollback, refusalOfUnsigned, type Selector } from '../../model/rollback-request.js';
import { addDays, dayOf, overlaps, startOf, UNDATED } from '../../model/time.js';
import { isStream } from '../../outputs/registry.js';

/** A rollback holds this much of every object at once, so it leaves out the counts, hashes and settings. */
function outlineOf(record: ObjectRecord) {
  const { id, source, key, etag, state, date, written, untimed, committedAt, firstTime, lastTime } = record;
  return { id, source, key, etag, state, date, written, untimed, committedAt, firstTime, lastTime };
}

export interface Selected {
  org: string;
  day: string;
  object: ReturnType<typeof outlineOf>;
  /** The source cannot give it again. */
  gone: boolean;
  /** The source has another version of it. */
  changed: boolean;
  /** Of an object that the selector does not name: the key of one that holds the kept copy of a duplicate of it. */
  duplicatesOf?: string;
}

function mayMatch({ day, totals }: PartitionIndex, selector: Selector): boolean {
  if (selector.by === 'run' || selector.by === 'files') return true;
  if (selector.by === 'commitTime') return (totals.lastCommitAt ?? -Infinity) >= selector.since;
  const { firstTime, lastTime } = totals;
  return (
    overlaps(selector, firstTime ?? Infinity, lastTime ?? -Infinity) &&
    (day === UNDATED || day === (selector.day ?? day))
  );
}

function matcherIn(partition: Partition, selector: Selector): (object: ObjectRecord) => boolean {
  if (selector.by === 'run') return ({ runId }) => runId === selector.runId;
  if (selector.by === 'commitTime') return ({ committedAt }) => committedAt >= selector.since;
  if (selector.by === 'eventTime')
    return ({ firstTime, lastTime, date }) =>
      overlaps(selector, firstTime, lastTime) && date === (selector.day ?? date);
  const held = objectsInFiles(partition, selector.ids);
  return ({ id }) => held.has(id);
}

/**
 * The objects that the selector names, and those whose duplicates have their kept copies there. Objects withdrawn
 * before are among them, so that the same rollback sent again finishes a rerun that was cut short.
 */
export async function selectObjects(
  context: Pick<Context, 'open' | 'signal'>,
  ledger: Ledger,
  state: State,
  { selector, request, isUnsigned }: ParsedRollback,
): Promise<Selected[]> {
  const mustEndTheSame = isUnsigned && !request.dryRun;
  if (mustEndTheSame && sinkUrls(state).some(isStream))
    throw refusalOfUnsigned('its run could send events to a stream');
  if (moduleNamed(request)) return [];
  const selected = new Map<string, Map<string, Selected>>();
  /** Adds the objects that match, a partition at a time, and returns those that are new to the selection. */
  const add = async (
    indexes: Iterable<PartitionIndex>,
    matcherFor: (partition: Partition) => (object: ObjectRecord) => boolean,
    holderOf?: (object: ObjectRecord) => string | undefined,
  ) => {
    const added: Selected[] = [];
    for await (const partition of prefetch(indexes, 2, ({ org, day }) => ledger.partition(state, org, day))) {
      context.signal.throwIfAborted();
      const { org, day } = partition;
      const known = selected.get(partitionKey(org, day)) ?? new Map<string, Selected>();
      selected.set(partitionKey(org, day), known);
      const matches = matcherFor(partition);
      for (const object of partition.objects.values()) {
        if (!wasTaken(object) || known.has(object.id) || !matches(object)) continue;
        const each = {
          org,
          day,
          object: outlineOf(object),
          gone: false,
          changed: false,
          duplicatesOf: holderOf?.(object),
        };
        known.set(object.id, each);
        added.push(each);
      }
    }
    await checkSources(context, state, added);
    return added;
  };
  const addDependants = async (holders: Selected[]) => {
    const added: Selected[][] = [];
    for (const [org, ofOrg] of groupBy(holders, ({ org }) => org)) {
      const keys = new Map(ofOrg.map(({ day, object }) => [objectRef(day, object.id), object.key]));
      const days = sortedSet(ofOrg.map(({ day }) => day));
      const indexes = new Set(days.flatMap((day) => partitionsWithDuplicatesOf(state, org, day)));
      const holderOf = ({ yieldedTo }: ObjectRecord) => keys.get(yieldedTo.find((ref) => keys.has(ref)) ?? '');
      added.push(await add(indexes, () => (object) => holderOf(object) !== undefined, holderOf));
    }
    return added.flat();
  };

  const org = request.org?.trim().toLowerCase();
  const indexes = Object.values(state.partitions).filter(
    (index) => index.org === (org ?? index.org) && mayMatch(index, selector),
  );
  const named = await add(indexes, (partition) => matcherIn(partition, selector));
  if (named.length === 0 && selector.by === 'run' && !runIn(state, selector.runId)) {
    throw new UsageError(
      `No rows come from a run "${selector.runId}". The _run_id column of events lists the runs that have some.`,
    );
  }

  // A repair gives the same rows again, so it leaves the objects with duplicates of them alone. So does an object that
  // is selected only for its duplicates, unless the source has lost it.
  const isGone = ({ gone }: Selected) => gone;
  let holders = selector.by === 'files' ? named.filter(isGone) : named;
  while (holders.length > 0) holders = (await addDependants(holders)).filter(isGone);
  const all = [...selected.values()].flatMap((ofPartition) => [...ofPartition.values()]);
  if (!request.force) refuseGone(all);
  if (mustEndTheSame) await checkSameRowsComeBack(context, state, all);
  return all;
}

async function checkSources(context: Pick<Context, 'open' | 'signal'>, state: State, selected: Selected[]) {
  const present = await findInSources(
    context,
    selected.map(({ object }) => object),
    (url) => locationOf(url, state),
  );
  for (const each of selected) {
    const now = present.get(urlOf(each.object));
    each.gone = !now || now.archived === true;
    each.changed = now !== undefined && now.etag !== each.object.etag;
  }
}

async function checkSameRowsComeBack(context: Pick<Context, 'open' | 'signal'>, state: State, selected: Selected[]) {
  if (selected.some(({ changed }) => changed))
    throw refusalOfUnsigned('the source has changed some of these objects, so other rows would come back');
  const readOneByte = async ({ object }: Selected) => {
    context.signal.throwIfAborted();
    await (await context.open(locationOf(object.source, state))).read(object.key, { offset: 0, length: 1 });
  };
  await eachAhead(
    selected.filter(({ gone }) => !gone),
    readOneByte,
  ).catch((error) => {
    if (!isFault(error, 'denied', 'archived', 'missing')) throw error;
    throw refusalOfUnsigned(`not all rows would come back (${error.message})`);
  });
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
  if (selector.day !== undefined) return { fromDay: first, toDay: addDays(last, dedupeDays) };
  // The day before T can hold events after it, and the days after the last could take over its withdrawn events.
  const end = selector.to === undefined ? undefined : dayOf(Math.max(selector.to, startOf(last)));
  return { fromDay: addDays(first, -1), ...(end && { toDay: addDays(end, dedupeDays) }) };
}
