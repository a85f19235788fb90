import { isDeepStrictEqual } from 'node:util';
import { decodeCheckpoint, decodeEntry, decodeSnapshot, LedgerDamage } from '../../ledger/codec.js';
import type { Ledger } from '../../ledger/ledger.js';
import { isAhead, readHead } from '../../ledger/lost-entries.js';
import { edited, emptyPartition } from '../../ledger/partition.js';
import { CHECKPOINT_PATH, entryPath, snapshotPath } from '../../ledger/paths.js';
import { applyEntry, EMPTY_STATE, firstIdOf, type RunRecord, type State } from '../../ledger/state.js';
import { prefetch, someOf } from '../../model/collections.js';
import { unlessMissing } from '../../model/errors.js';
import { sha256 } from '../../model/hash.js';
import type { Source } from '../../stores/store.js';
import { REBUILD, type Report } from './report.js';

export interface LedgerHistory {
  /** Made from the entries alone, so partitions loaded through it use no snapshot. */
  state: State;
  /** When the last entry was written. */
  time: number;
  /** Every run, where the state keeps only the recent ones. */
  starts: Map<string, Pick<RunRecord, 'kind' | 'job'>>;
}

const DELETE_CHECKPOINTS = 'Delete ledger/checkpoints/, which only saves time and is made again.';

/** Compares two values as JSON, in which an undefined field and an absent one are the same. */
export const sameJson = (a: unknown, b: unknown) =>
  isDeepStrictEqual(JSON.parse(JSON.stringify(a)), JSON.parse(JSON.stringify(b)));

/** Replays every entry and compares the checkpoint with the result. Undefined where the hash chain is broken. */
export async function checkHistory(
  ledger: Ledger,
  report: Report,
  signal: AbortSignal,
): Promise<LedgerHistory | undefined> {
  const { store } = ledger;
  // Read before the listing, so that a checkpoint made meanwhile cannot seem to be ahead of the entries.
  const stored = await unlessMissing(store.read(CHECKPOINT_PATH));
  const saved = decodeCheckpoint(stored);
  if (stored && !saved) report.add('checkpoint', CHECKPOINT_PATH, `It is damaged. ${DELETE_CHECKPOINTS}`);
  const head = await readHead(store);
  const listed = await listEntries(store);

  const history: LedgerHistory = { state: EMPTY_STATE, time: 0, starts: new Map() };
  let atCheckpoint: State | undefined;
  // A listing can miss an entry that is being written and show the next, so only its highest number is used.
  const reads = prefetch(upTo(listed.at(-1) ?? 0), 8, (number) => unlessMissing(store.read(entryPath(number))));
  for await (const bytes of reads) {
    signal.throwIfAborted();
    const number = history.state.version + 1;
    if (!bytes) {
      const beyond = someOf(listed.filter((later) => later > number).map(String));
      report.add('ledger-gap', entryPath(number), `It is missing, and later entries exist: ${beyond}. ${REBUILD}`);
      return undefined;
    }
    if (!follow(history, bytes, report)) return undefined;
    if (number === saved?.version) atCheckpoint = history.state;
  }

  if (saved && !atCheckpoint && firstIdOf(saved) === (firstIdOf(history.state) ?? firstIdOf(saved))) {
    const cause = `It is missing, and the checkpoint was made from entry ${saved.version}.`;
    report.add('ledger-gap', entryPath(history.state.version + 1), `${cause} ${REBUILD}`);
    return undefined;
  }
  if (head && isAhead(head, history.state)) {
    const fix = 'Put ledger/ back from a newer backup, or run "salvage verify --repair" and recover again.';
    report.add(
      'ledger-short',
      entryPath(history.state.version + 1),
      `It is missing, and the ledger once had ${head.version} entries. ${fix}`,
    );
  }
  if (saved) await checkCheckpoint(ledger, saved, atCheckpoint ?? history.state, report);
  return history;
}

function* upTo(last: number) {
  for (let number = 1; number <= last; number++) yield number;
}

async function listEntries(store: Source): Promise<number[]> {
  const { objects } = await store.listFolder('ledger/');
  return objects.flatMap(({ key }) => Number(/^ledger\/(\d{20})\.json$/.exec(key)?.[1]) || []).sort((a, b) => a - b);
}

function follow(history: LedgerHistory, bytes: Uint8Array, report: Report): boolean {
  const { state } = history;
  const path = entryPath(state.version + 1);
  try {
    const entry = decodeEntry(bytes, path);
    if (entry.number !== state.version + 1 || entry.previous !== state.hash) {
      throw new LedgerDamage(path, 'does not follow the entry before it, so one of the two was altered');
    }
    if (entry.kind === 'reset' && entry.destination) history.starts.clear();
    if (entry.kind === 'start') history.starts.set(entry.runId, entry.run);
    history.state = applyEntry(state, entry, sha256(bytes));
    history.time = entry.time;
    report.checked.entries++;
    return true;
  } catch (error) {
    if (!(error instanceof LedgerDamage)) throw error;
    report.add('ledger-altered', path, error.message);
    return false;
  }
}

async function checkCheckpoint(ledger: Ledger, saved: State, replayed: State, report: Report): Promise<void> {
  const partitions = Object.entries(replayed.partitions).map(([key, index]) => {
    const snapshot = saved.partitions[key]?.snapshot ?? 0;
    // A snapshot starts this count anew, and it only decides when the next is made.
    const { wasted } = saved.partitions[key] ?? {};
    return [key, { ...index, snapshot, wasted, entries: index.entries.filter((number) => number > snapshot) }];
  });
  // A checkpoint of the first release has no listings.
  const listings = saved.listings && replayed.listings;
  const expected = { ...replayed, listings, partitions: Object.fromEntries(partitions) };
  if (!sameJson(saved, expected)) {
    const cause = `It disagrees with entries 1 to ${replayed.version}, so it or the last of them was altered.`;
    report.add('checkpoint', CHECKPOINT_PATH, `${cause} ${DELETE_CHECKPOINTS}`);
  }
  for (const [key, index] of Object.entries(replayed.partitions)) {
    const version = saved.partitions[key]?.snapshot;
    if (!version) continue;
    const { org, day } = index;
    const path = snapshotPath(org, day, version);
    const bytes = await unlessMissing(ledger.store.read(path));
    if (!bytes) {
      report.notices.add(`${path} is gone, which only slows reading down.`);
      continue;
    }
    const edit = decodeSnapshot(bytes);
    const then = { ...index, version, entries: index.entries.filter((number) => number <= version) };
    const truth = await ledger.partition({ ...replayed, partitions: { [key]: then } }, org, day);
    const held = edit && edited(emptyPartition(org, day), [edit]);
    const same = (part: 'objects' | 'files') =>
      held && sameJson(Object.fromEntries(held[part]), Object.fromEntries(truth[part]));
    if (same('objects') && same('files')) continue;
    report.add('snapshot', path, `It ${edit ? 'disagrees with the entries' : 'is damaged'}. ${DELETE_CHECKPOINTS}`);
  }
}
