// Which damaged files a repair can rebuild without losing, doubling or changing an event.

import { areWithinReach, partitionsOfOrg } from '../ingest/commit/neighbours.js';
import { urlOf } from '../ingest/plan/choose.js';
import { locationOf } from '../ingest/plan/find-in-sources.js';
import type { Context } from '../ledger/context.js';
import type { FileRecord, ObjectRecord } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import { dayOfRef, objectRef, objectsInFiles } from '../ledger/partition.js';
import type { State } from '../ledger/state.js';
import { compareText, groupBy, mapAhead, someOf, splitWhere } from '../model/collections.js';
import { isFault } from '../model/errors.js';
import { DEFAULT_DEDUPE_DAYS } from '../model/job.js';
import { hullOf } from '../model/periods.js';
import { shellWord } from '../model/printable.js';
import { iso, UNDATED } from '../model/time.js';
import { eventsOf } from '../table/coverage/objects.js';
import { hashOf } from '../table/file-hash.js';
import { storedKeys } from '../table/key-files.js';
import type { Damage } from './rebuild-files.js';

type Placed = { day: string; object: ObjectRecord };

/** Damaged files that are rebuilt together or not at all, and the objects with rows in them. */
interface Unit {
  org: string;
  /** In order. */
  days: string[];
  files: FileRecord[];
  objects: Placed[];
}

const refOf = ({ day, object }: Placed) => objectRef(day, object.id);

/** The ids of the broken files that a rollback can rebuild, and why it cannot rebuild the others. */
export async function chooseRebuildable(context: Context, ledger: Ledger, { broken }: Pick<Damage, 'broken'>) {
  const state = await ledger.read();
  const [ids, refusals] = [broken.filter(({ partition }) => !partition).map(({ id }) => id), [] as string[]];
  const ofEvents = broken.flatMap(({ partition, id }) => (partition ? { ...partition, id } : []));
  for (const [org, files] of groupBy(ofEvents, ({ org }) => org)) {
    const chosen: Placed[] = [];
    // The latest first, so that each knows which objects are read after its own.
    for (const unit of (await unitsOf(ledger, state, org, files)).reverse()) {
      const refusal = (await sourceRefusal(context, state, unit)) ?? (await swapRefusal(ledger, state, unit, chosen));
      if (refusal) refusals.unshift(`${someOf(unit.files.map(({ path }) => path))} cannot be rebuilt${refusal}`);
      else {
        ids.push(...unit.files.map(({ id }) => id));
        for (const each of unit.objects) chosen.push(each);
      }
    }
  }
  return { ids, refusals };
}

/**
 * A partition is taken whole, since an object can have rows in several of its files. Nothing can be deduped against a
 * damaged file that has lost its keys, so then the partitions within the dedupe's reach go together.
 */
async function unitsOf(
  ledger: Ledger,
  state: State,
  org: string,
  broken: { day: string; id: string }[],
): Promise<Unit[]> {
  const units: Unit[] = [];
  for (const [day, ofDay] of [...groupBy(broken, ({ day }) => day)].sort(([a], [b]) => compareText(a, b))) {
    const [partition, ids] = [await ledger.partition(state, org, day), ofDay.map(({ id }) => id)];
    const held = [...objectsInFiles(partition, ids)].flatMap((id) => partition.objects.get(id) ?? []);
    const files = ids.flatMap((id) => partition.files.get(id) ?? []);
    units.push({ org, days: [day], files, objects: held.map((object) => ({ day, object })) });
  }
  if (!(await hasLostKeys(ledger, units))) return units;
  const reach = Math.max(...partitionsOfOrg(state, org).map(({ dedupeDays }) => dedupeDays ?? DEFAULT_DEDUPE_DAYS));
  const hasUndated = broken.some(({ day }) => day === UNDATED);
  const areApart = (a: Unit, b: Unit) =>
    !hasUndated && !areWithinReach(a.days[0] as string, b.days[0] as string, reach);
  return splitWhere(units, areApart).map((near) => ({
    org,
    days: near.flatMap(({ days }) => days),
    files: near.flatMap(({ files }) => files),
    objects: near.flatMap(({ objects }) => objects),
  }));
}

async function hasLostKeys({ store }: Ledger, units: readonly Unit[]): Promise<boolean> {
  for (const file of units.flatMap(({ files }) => files))
    if (file.table === 'events' && !(await storedKeys(store, file))) return true;
  return false;
}

/** The rows may be the last copy of their events, and a repair cannot be undone. So every byte is read first. */
async function sourceRefusal(context: Context, state: State, unit: Unit): Promise<string | undefined> {
  const faultOf = async ({ object }: Placed): Promise<{ text: string; isGone: boolean }[]> => {
    context.signal.throwIfAborted();
    try {
      const hash = await hashOf(await context.open(locationOf(object.source, state)), object.key);
      if (hash === object.sha256) return [];
      const text = hash ? `${urlOf(object)} has changed since it was read` : `the source lacks ${urlOf(object)}`;
      return [{ text, isGone: !hash }];
    } catch (error) {
      if (!isFault(error, 'denied', 'archived', 'changed')) throw error;
      return [{ text: `${urlOf(object)} cannot be read (${error.message})`, isGone: error.fault === 'archived' }];
    }
  };
  const faults = (await mapAhead(unit.objects, faultOf)).flat();
  if (faults.length === 0) return undefined;
  const [causes, needsForce] = [faults.map(({ text }) => text), faults.some(({ isGone }) => isGone)];
  return (
    `: ${someOf(causes, 3)}. Mend the source and repair again. Or take the source as it is now, and give up for good any ` +
    `event that it has lost: ${rollbackOf(unit, needsForce)}.`
  );
}

/**
 * Objects that are read together are deduped by day and key. So a copy that came late under an earlier key would take
 * the place of the row that the table had, as would any whose kept copy is out of the table. For a conflict, that
 * changes the event. An equal copy changes the row's day, and so which other copies are within its reach.
 */
async function swapRefusal(
  ledger: Ledger,
  state: State,
  unit: Unit,
  later: readonly Placed[],
): Promise<string | undefined> {
  const [withdrawn, within, across] = [[] as string[], [] as string[], [] as string[]];
  for (const { day, object } of unit.objects)
    for (const ref of object.yieldedTo) {
      const [heldOn, mayDiffer] = [dayOfRef(ref), object.conflicts > 0];
      const holder = (mayDiffer || heldOn > day) && (await ledger.objectAt(state, unit.org, ref));
      if (!holder) continue;
      const swap = mayDiffer
        ? `a conflict in ${urlOf(object)} could replace the event from ${urlOf(holder)}`
        : `a duplicate in ${urlOf(object)} could move to another day, and so double, the row from ${urlOf(holder)}`;
      // A holder that was read again since may have given the row to another object of its day.
      const mayHaveGivenWay = holder.committedAt > object.committedAt && holder.yieldedTo.length > 0;
      const isAmong = (others: readonly Placed[]) =>
        others.some((each) => (mayHaveGivenWay ? each.day === heldOn : refOf(each) === ref));
      if (holder.state === 'withdrawn') withdrawn.push(`${swap}, which is out of the table`);
      else if ((compareText(heldOn, day) || compareText(holder.key, object.key)) < 0) continue;
      else if (isAmong(later)) across.push(swap);
      else if (isAmong(unit.objects)) within.push(swap);
    }
  const orAccept = `Or accept that, for good: ${rollbackOf(unit)}.`;
  if (within.length > 0) return `: ${someOf(within, 3)}. Put the files back from a backup. ${orAccept}`;
  if (withdrawn.length > 0)
    return `: ${someOf(withdrawn, 3)}. Recover that object's time, and repair again. ${orAccept}`;
  if (across.length > 0)
    return ` together with a later day: ${someOf(across, 3)}. Run "salvage verify --repair" again.`;
  return undefined;
}

/** A command that selects every one of the objects. */
function rollbackOf({ org, days, objects }: Unit, needsForce = false): string {
  const { from, to } = hullOf(objects.map(({ object }) => eventsOf(object)));
  const day = days.length === 1 && days[0] !== UNDATED ? ` --day ${days[0]}` : '';
  return `"salvage rollback --org ${shellWord(org)} --from ${iso(from)} --to ${iso(to)}${day}${needsForce ? ' --force' : ''}"`;
}
