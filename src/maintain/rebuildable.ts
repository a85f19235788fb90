import { urlOf } from '../ingest/plan/choose.js';
import { locationOf } from '../ingest/plan/find-in-sources.js';
import type { Context } from '../ledger/context.js';
import type { ObjectRecord } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import { objectRef, objectsInFiles } from '../ledger/partition.js';
import type { State } from '../ledger/state.js';
import { compareText, mapAhead, someOf } from '../model/collections.js';
import { isFault } from '../model/errors.js';
import { hullOf } from '../model/periods.js';
import { shellWord } from '../model/printable.js';
import { iso, UNDATED } from '../model/time.js';
import { eventsOf } from '../table/coverage/objects.js';
import { hashOf } from '../table/file-hash.js';
import type { Damage } from './rebuild-files.js';
import { byPartition } from './rollback/batches.js';

/**
 * The ids of the broken files that a rollback can rebuild, and why it cannot rebuild the others. A partition is taken
 * whole or not at all, since an object can have rows in several of its files.
 */
export async function chooseRebuildable(context: Context, ledger: Ledger, { broken }: Damage) {
  const state = await ledger.read();
  const [ids, refusals] = [broken.filter(({ partition }) => !partition).map(({ id }) => id), [] as string[]];
  const ofPartitions = byPartition(
    broken.flatMap(({ partition, ...file }) => (partition ? { ...partition, ...file } : [])),
  );
  const chosen: Placed[] = [];
  // The latest day first, so that each knows which objects are read after its own.
  for (const files of [...ofPartitions].sort(([a], [b]) => compareText(b.day, a.day))) {
    const [{ org, day }] = files;
    const partition = await ledger.partition(state, org, day);
    const held = objectsInFiles(
      partition,
      files.map(({ id }) => id),
    );
    const objects = [...held].flatMap((id) => partition.objects.get(id) ?? []);
    const needed = objects.map((object) => ({ org, day, object }));
    const faults = (await mapAhead(objects, (object) => whyNotRebuildable(context, state, object))).flat();
    const refusal = faults.length > 0 ? sourceRefusal(faults, needed) : swapRefusal(needed, chosen);
    if (refusal) refusals.unshift(`${someOf(files.map(({ path }) => path))} cannot be rebuilt${refusal}`);
    else {
      ids.push(...files.map(({ id }) => id));
      for (const each of needed) chosen.push(each);
    }
  }
  return { ids, refusals };
}

type Placed = { org: string; day: string; object: ObjectRecord };

const sourceRefusal = (faults: string[], needed: readonly Placed[]) =>
  `: ${someOf(faults, 3)}. Mend the source and repair again. Or take the source as it is now, and give up any event that ` +
  `it has lost: ${rollbackOf(needed)}.`;

/**
 * Objects that are read together are deduped by day and key. So a conflict that came late under an earlier key would
 * take the place of the event that the table had.
 */
function swapRefusal(needed: readonly Placed[], later: readonly Placed[]): string | undefined {
  const losers = needed.filter(({ object }) => object.conflicts > 0);
  if (losers.length === 0) return undefined;
  const { org, day } = losers[0] as Placed;
  const swapsWith = (holders: readonly Placed[]) => {
    const ofOrg = holders.filter((each) => each.org === org);
    const byRef = new Map(ofOrg.map((each) => [objectRef(each.day, each.object.id), each]));
    return losers.flatMap(({ object }) =>
      object.yieldedTo
        .flatMap((ref) => byRef.get(ref) ?? [])
        .filter((holder) => holder.day !== day || compareText(holder.object.key, object.key) >= 0)
        .map((holder) => `a conflict in ${urlOf(object)} could replace the event from ${urlOf(holder.object)}`),
    );
  };
  const [within, across] = [swapsWith(needed), swapsWith(later)];
  if (within.length > 0)
    return `: ${someOf(within, 3)}. Put the file back from a backup. Or let the copy under the earlier key win: ${rollbackOf(needed)}.`;
  return across.length > 0
    ? ` together with a later day: ${someOf(across, 3)}. Run "salvage verify --repair" again.`
    : undefined;
}

/** A command that selects every one of the objects. */
function rollbackOf(needed: readonly Placed[]): string {
  const { org, day } = needed[0] as Placed;
  const { from, to } = hullOf(needed.map(({ object }) => eventsOf(object)));
  return `"salvage rollback --org ${shellWord(org)} --from ${iso(from)} --to ${iso(to)}${day === UNDATED ? '' : ` --day ${day}`}"`;
}

/** The rows may be the last copy of its events, and a repair cannot be undone. So every byte is read first. */
async function whyNotRebuildable(context: Context, state: State, object: ObjectRecord): Promise<string[]> {
  context.signal.throwIfAborted();
  try {
    const hash = await hashOf(await context.open(locationOf(object.source, state)), object.key);
    if (hash === object.sha256) return [];
    return [hash ? `${urlOf(object)} has changed since it was read` : `the source lacks ${urlOf(object)}`];
  } catch (error) {
    if (!isFault(error, 'denied', 'archived', 'changed')) throw error;
    return [`${urlOf(object)} cannot be read (${error.message})`];
  }
}
