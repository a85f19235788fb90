import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { mapAhead, prefetch } from '../model/collections.js';
import { isFault, unlessMissing } from '../model/errors.js';
import { sha256 } from '../model/hash.js';
import type { Store } from '../stores/store.js';
import { beginsRollback, needsCheckpoint, needsSnapshot } from './checkpoint.js';
import {
  decodeCheckpoint,
  decodeEntry,
  decodeSnapshot,
  encodeCheckpoint,
  encodeSnapshot,
  LedgerDamage,
  toJsonBytes,
} from './codec.js';
import { changesOf, type Draft, type Entry, LEDGER_FORMAT, type ObjectRecord, parseEntry } from './entry.js';
import type { Listings } from './listings.js';
import { refuseLostEntries, saveHead } from './lost-entries.js';
import { dayOfRef, type Edit, edited, emptyPartition, idOfRef, type Partition } from './partition.js';
import { CHECKPOINT_PATH, entryPath, snapshotPath, undoPath } from './paths.js';
import { publish } from './publish.js';
import {
  applyEntry,
  EMPTY_STATE,
  firstEntryOf,
  firstIdOf,
  type PartitionIndex,
  partitionKey,
  type State,
} from './state.js';
import { Turn } from './turn.js';

const CACHED_PARTITIONS = 6;
const CACHED_SHARED_ENTRIES = 4;

function* numbers(first: number, last: number) {
  for (let number = first; number <= last; number++) yield number;
}

const editsTo = ({ org, day }: Pick<Partition, 'org' | 'day'>, entry: Entry): Edit[] =>
  changesOf(entry).filter((change) => change.org === org && change.day === day);

type AppendListener = (entry: Entry, before: State) => void;
const appendListeners: AppendListener[] = [];

/** Calls `listener` once for each entry that this thread appends to any ledger. */
export const onAppend = (listener: AppendListener): void => void appendListeners.push(listener);

/** A destination's log of entries. One instance can serve many tasks at once: it hands out immutable views. */
export class Ledger {
  private latest = EMPTY_STATE;
  /** Whether the ledger was checked for lost entries since it was last read from its start. */
  private isWhole = false;
  private publishedHash: string | null = null;
  private readonly cache = new Map<string, { destinationId?: string; version: number; partition: Partition }>();
  /**
   * The latest entries read that change several partitions, so that loading each of those does not parse them again.
   */
  private readonly shared = new Map<number, Entry>();

  constructor(readonly store: Store) {}

  /** The state after the newest entry. Its version is 0 where there is no ledger. */
  async read(): Promise<State> {
    const known = this.latest;
    // The last known entry is looked at again, since the destination may have been replaced or put back.
    const [last, next] = known.version
      ? await Promise.all([unlessMissing(this.store.read(entryPath(known.version))), this.fetch(known.version + 1)])
      : [];
    if (last && sha256(last) === known.hash) return next ? this.catchUp(this.follow(known, next)) : known;
    this.latest = EMPTY_STATE;
    this.isWhole = false;
    this.cache.clear();
    this.shared.clear();
    return this.readAfresh();
  }

  /** The newest state, with an unfinished publish finished. */
  async readPublished(): Promise<State> {
    const state = await this.read();
    await this.publish(state);
    return state;
  }

  /**
   * Appends what `prepare` makes of the newest state, and publishes it. Where another writer takes the number
   * first, `prepare` is asked again. It returns undefined when there is nothing to append. `onAppended` is called
   * before the entry is published.
   */
  async transact(
    prepare: (state: State) => Promise<Draft | undefined> | Draft | undefined,
    onAppended?: (state: State) => void,
  ): Promise<State> {
    const turn = new Turn(this.store);
    try {
      for (; ; await turn.lost()) {
        const [waited, known] = await Promise.all([turn.wait(), this.readForWriting()]);
        const state = waited ? await this.readForWriting() : known;
        let draft: Draft | undefined;
        try {
          draft = await prepare(state);
        } catch (error) {
          // Another writer's entry may have retired a file that was being read. That is a lost race too.
          if (isFault(error, 'missing') && (await this.read()).version > state.version) continue;
          throw error;
        }
        if (!draft) return state;
        const next = await this.append(state, draft);
        if (!next) continue;
        onAppended?.(next);
        await turn.release();
        await this.publish(next);
        if (beginsRollback(state, draft)) await this.store.put(undoPath(state.version), encodeCheckpoint(state));
        if (needsCheckpoint(next, draft)) await this.checkpoint(next, draft);
        return next;
      }
    } finally {
      await turn.release();
    }
  }

  private async readForWriting(): Promise<State> {
    let state = await this.read();
    if (!this.isWhole && state.destination) {
      if (!(await refuseLostEntries(this))) await saveHead(this.store, state);
      state = await this.read();
      this.isWhole = true;
    }
    await this.publish(state);
    return state;
  }

  async entry(number: number): Promise<Entry> {
    return (await this.fetchPresent(number)).entry;
  }

  entries(first: number, last: number): AsyncIterable<Entry> {
    return prefetch(numbers(first, last), 8, (number) => this.entry(number));
  }

  /** The state at `version`, from the entries alone and with every link of their hash chain checked. */
  async replay(version: number): Promise<State> {
    let state = EMPTY_STATE;
    for await (const stored of prefetch(numbers(1, version), 8, (number) => this.fetchPresent(number))) {
      state = this.follow(state, stored);
    }
    return state;
  }

  /** The state before the rollback that began with the entry of this number. */
  async beforeRollback(number: number): Promise<State> {
    const [stored, entry] = await Promise.all([
      unlessMissing(this.store.read(undoPath(number - 1))),
      this.entry(number),
    ]);
    const saved = decodeCheckpoint(stored);
    return saved && saved.hash === entry.previous ? saved : this.replay(number - 1);
  }

  /**
   * What the runs were asked for and listed. A checkpoint of the first release lacks it, so it is read from the
   * entries.
   */
  async listings(state: State): Promise<Listings> {
    if (state.listings) return state.listings;
    const { listings = {} } = await this.replay(state.version);
    if (this.latest.hash === state.hash) this.latest = { ...this.latest, listings };
    return listings;
  }

  async partition(state: State, org: string, day: string): Promise<Partition> {
    const key = partitionKey(org, day);
    const index = state.partitions[key];
    if (!index) return emptyPartition(org, day);
    const destinationId = state.destination?.id;
    const cached = this.cache.get(key);
    const usable = cached && cached.destinationId === destinationId && cached.version <= index.version;
    const partition =
      usable && cached.version >= index.snapshot
        ? await this.withEntries(
            cached.partition,
            index.entries.filter((number) => number > cached.version),
          )
        : await this.withEntries(await this.snapshot(index, firstEntryOf(state)), index.entries);
    this.cache.delete(key);
    this.cache.set(key, { destinationId, version: index.version, partition });
    for (const oldest of [...this.cache.keys()].slice(0, -CACHED_PARTITIONS)) this.cache.delete(oldest);
    return partition;
  }

  /** The object that a `yieldedTo` names. */
  async objectAt(state: State, org: string, ref: string): Promise<ObjectRecord | undefined> {
    return (await this.partition(state, org, dayOfRef(ref))).objects.get(idOfRef(ref));
  }

  private async withEntries(partition: Partition, entries: number[]): Promise<Partition> {
    if (entries.length === 0) return partition;
    const edits = await mapAhead(entries, async (number) => editsTo(partition, await this.sharedEntry(number)), 8);
    return edited(partition, edits.flat());
  }

  private async sharedEntry(number: number): Promise<Entry> {
    const entry = this.shared.get(number) ?? (await this.entry(number));
    this.shared.delete(number);
    if (changesOf(entry).length > 1) this.shared.set(number, entry);
    for (const oldest of [...this.shared.keys()].slice(0, -CACHED_SHARED_ENTRIES)) this.shared.delete(oldest);
    return entry;
  }

  private async snapshot({ org, day, snapshot }: PartitionIndex, firstEntry: number): Promise<Partition> {
    const empty = emptyPartition(org, day);
    if (snapshot === 0) return empty;
    const edit = decodeSnapshot(await unlessMissing(this.store.read(snapshotPath(org, day, snapshot))));
    return edit ? edited(empty, [edit]) : this.withEntries(empty, [...numbers(firstEntry, snapshot)]);
  }

  private async readAfresh(): Promise<State> {
    const [first, stored] = await Promise.all([this.fetch(1), unlessMissing(this.store.read(CHECKPOINT_PATH))]);
    const saved = decodeCheckpoint(stored);
    const trusted = saved && first?.entry.kind === 'create' && firstIdOf(saved) === first.entry.destination.id;
    const last = trusted && (await unlessMissing(this.store.read(entryPath(saved.version))));
    if (trusted && !last) throw new LedgerDamage(this.place(saved.version), 'is missing');
    if (trusted && last && sha256(last) !== saved.hash) {
      throw new LedgerDamage(this.place(saved.version), 'is not the entry that the checkpoint was made from');
    }
    const state = await this.catchUp(trusted ? saved : EMPTY_STATE);
    // Writing into a gap would fork the history. The later entry may also be new, so look once more.
    if (await this.store.stat(entryPath(state.version + 2))) {
      return this.catchUp(this.follow(state, await this.fetchPresent(state.version + 1)));
    }
    return state;
  }

  private async catchUp(from: State): Promise<State> {
    let state = from;
    for (let next = await this.fetch(state.version + 1); next; next = await this.fetch(state.version + 1)) {
      state = this.follow(state, next);
    }
    return this.remember(state);
  }

  private follow(state: State, { entry, hash }: { entry: Entry; hash: string }): State {
    if (entry.number !== state.version + 1 || entry.previous !== state.hash) {
      throw new LedgerDamage(this.place(state.version + 1), 'does not follow the entry before it, so one was altered');
    }
    return applyEntry(state, entry, hash);
  }

  private async append(state: State, draft: Draft): Promise<State | undefined> {
    const number = state.version + 1;
    const head = { format: LEDGER_FORMAT, number, previous: state.hash, id: randomUUID(), time: Date.now() };
    // An entry that cannot be read back would stop the ledger for good, so check it first.
    const entry = parseEntry({ ...head, host: hostname(), ...draft });
    const bytes = toJsonBytes(entry);
    const won = await this.store.putIfAbsent(entryPath(number), bytes);
    if (!won && (await this.entry(number)).id !== entry.id) return undefined;
    for (const listener of appendListeners) listener(entry, state);
    return this.remember(applyEntry(state, entry, sha256(bytes)));
  }

  private async publish(state: State): Promise<void> {
    if (this.publishedHash === state.hash) return;
    if (await publish(this.store, state)) await saveHead(this.store, state);
    this.publishedHash = state.hash;
  }

  private async checkpoint(state: State, last: Draft): Promise<void> {
    const partitions = { ...state.partitions };
    for (const [key, index] of Object.entries(partitions)) {
      if (!needsSnapshot(index, last)) continue;
      const { wasted: _, ...rest } = index;
      const { org, day, version } = index;
      await this.store.put(snapshotPath(org, day, version), encodeSnapshot(await this.partition(state, org, day)));
      partitions[key] = { ...rest, snapshot: version, entries: [] };
    }
    const listings = await this.listings(state);
    await this.store.put(CHECKPOINT_PATH, encodeCheckpoint(this.remember({ ...state, partitions, listings })));
  }

  private remember(state: State): State {
    if (state.version >= this.latest.version) this.latest = state;
    return state;
  }

  private async fetch(number: number) {
    const bytes = await unlessMissing(this.store.read(entryPath(number)));
    return bytes && { entry: decodeEntry(bytes, this.place(number)), hash: sha256(bytes) };
  }

  private async fetchPresent(number: number) {
    const stored = await this.fetch(number);
    if (!stored) throw new LedgerDamage(this.place(number), 'is missing');
    return stored;
  }

  private place(number: number): string {
    return `${this.store.url}/${entryPath(number)}`;
  }
}

const ledgers = new WeakMap<Store, Ledger>();

/** The store's one `Ledger` in this thread, which remembers what it has read. */
export function ledgerOf(store: Store): Ledger {
  const ledger = ledgers.get(store) ?? new Ledger(store);
  ledgers.set(store, ledger);
  return ledger;
}
