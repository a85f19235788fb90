import { decodeCheckpoint } from '../../ledger/codec.js';
import { retiredBy } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { liveFiles } from '../../ledger/live-files.js';
import { CHECKPOINT_PATH, idOfTablePath, runFolder, snapshotPath } from '../../ledger/paths.js';
import { isOpen, runIn, type State } from '../../ledger/state.js';
import { compareText, groupBy } from '../../model/collections.js';
import { unlessMissing } from '../../model/errors.js';
import { runTimeOf } from '../../model/run.js';
import { DAY, MINUTE } from '../../model/time.js';
import type { ObjectInfo } from '../../stores/store.js';
import { lastSignOfLife } from './abandoned-runs.js';
import type { Inventory } from './inventory.js';

/** A compaction, a restore or a run that is just starting has no record yet, and may be writing. */
const SCRATCH_GRACE = 10 * MINUTE;

export const GARBAGE_KINDS = ['lateCopies', 'retired', 'work', 'keys', 'snapshots'] as const;
export type GarbageKind = (typeof GARBAGE_KINDS)[number];

export interface Garbage {
  /** The files that entries up to this one retired are given up. */
  through: number;
  files: Record<GarbageKind, ObjectInfo[]>;
  /** Folders that nobody will write to again. */
  folders: string[];
  /** Runs at work, for whose sake files past the retention are kept. */
  heldFor: string[];
}

export interface VacuumView {
  ledger: Ledger;
  /** Read after the inventory was taken, so it has every entry that concerns a listed file. */
  state: State;
  inventory: Inventory;
  now: number;
  /** What was retired or last written after this is kept. */
  cutoff: number;
  signal: AbortSignal;
}

const idOf = ({ key }: ObjectInfo) => key.slice(key.lastIndexOf('/') + 1).replace(/\.\w+$/, '');
/** A file's id starts with that of the run that wrote it. */
const ownerOf = (id: string) => id.slice(0, id.lastIndexOf('-'));

export async function findGarbage(view: VacuumView): Promise<Garbage> {
  const { state, inventory, now, cutoff } = view;
  const { through, needed, heldFor } = await retained(view);
  for await (const { id } of liveFiles(view.ledger, state, view.signal)) needed.add(id);

  const open = state.runs.filter(isOpen);
  const isOpenRun = (id: string) => open.some(({ runId }) => runId === id);
  const isOld = ({ modified }: ObjectInfo) => modified <= cutoff;
  const scratchCutoff = Math.min(
    cutoff,
    now - SCRATCH_GRACE,
    ...open.map(({ startedAt }) => startedAt - SCRATCH_GRACE),
  );
  const left = [...inventory.runs].filter(([id, files]) => !isOpenRun(id) && files.every(isOld));
  // A folder without a run may be that of a live compaction or restore, which stages again after a vacuum's entry.
  const isAbandoned = (id: string, files: ObjectInfo[]) =>
    runIn(state, id) || files.reduce((last, { modified }) => Math.max(last, modified), runTimeOf(id) || 0) < now - DAY;
  return {
    through,
    heldFor,
    folders: left.filter(([id, files]) => isAbandoned(id, files)).map(([id]) => runFolder(id)),
    files: {
      lateCopies: await lateCopies(view, needed, through),
      retired: inventory.retired.filter((file) => !needed.has(idOf(file))),
      work: [
        ...left.flatMap(([, files]) => files).filter((file) => !needed.has(idOf(file))),
        ...inventory.scratch.filter(({ modified }) => modified <= scratchCutoff),
      ],
      keys: inventory.keys.filter((file) => isOld(file) && !needed.has(idOf(file)) && !isOpenRun(ownerOf(idOf(file)))),
      snapshots: (await supersededSnapshots(view)).filter(isOld),
    },
  };
}

/** Reads on from where the last vacuum stopped, so the cost depends on the retention and not on the history. */
async function retained({ ledger, state, inventory, now, cutoff, signal }: VacuumView) {
  // A step may still be reading what was in the table when it began. None lasts more than a day.
  const working = state.runs.filter((run) => run.status === 'running' && lastSignOfLife(run, inventory) > now - DAY);
  const needed = new Set<string>();
  const heldFor = new Set<string>();
  let through = state.vacuum?.through ?? 0;
  for await (const entry of ledger.entries(through + 1, state.version)) {
    signal.throwIfAborted();
    const retired = retiredBy(entry);
    const expired = entry.time <= cutoff;
    const readers = expired && retired.length > 0 ? working.filter(({ startedAt }) => startedAt <= entry.time) : [];
    for (const { runId } of readers) heldFor.add(runId);
    if (expired && readers.length === 0 && entry.number === through + 1) through++;
    else for (const { id } of retired) needed.add(id);
  }
  return { through, needed, heldFor: [...heldFor] };
}

/**
 * Copies that landed in a table after their file was vacuumed, so that work/retired/ no longer names them. They are
 * rare. Each is looked up in the history, since a file that the ledger never had is somebody else's and must stay.
 */
async function lateCopies(
  { ledger, inventory }: VacuumView,
  needed: Set<string>,
  through: number,
): Promise<ObjectInfo[]> {
  const suspects = inventory.tables.filter(({ key }) => {
    const id = idOfTablePath(key);
    return id && !needed.has(id) && !Number.isNaN(runTimeOf(id));
  });
  if (suspects.length === 0) return [];
  const unproven = new Set(suspects.map(({ key }) => key));
  for await (const entry of ledger.entries(1, through)) for (const { path } of retiredBy(entry)) unproven.delete(path);
  return suspects.filter(({ key }) => !unproven.has(key));
}

/** Another process may still go by the snapshot before a partition's newest, so that one stays too. */
async function supersededSnapshots({ ledger, state, inventory }: VacuumView): Promise<ObjectInfo[]> {
  const saved = decodeCheckpoint(await unlessMissing(ledger.store.read(CHECKPOINT_PATH)));
  const indexes = [state, saved].flatMap((each) => Object.values(each?.partitions ?? {}));
  const inUse = new Set(indexes.map(({ org, day, snapshot }) => snapshotPath(org, day, snapshot)));
  const snapshots = inventory.snapshots.filter(({ key }) => /\/\d{20}\.jsonl$/.test(key));
  return [...groupBy(snapshots, ({ key }) => key.slice(0, key.lastIndexOf('/'))).values()]
    .flatMap((ofPartition) => ofPartition.sort((a, b) => compareText(a.key, b.key)).slice(0, -2))
    .filter(({ key }) => !inUse.has(key));
}
