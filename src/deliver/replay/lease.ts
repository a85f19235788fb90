// One sender at a time. Each save of a replay's progress is a numbered note that names its holder, so taking the lease
// and saving are the same put-if-absent write, and a sender that has lost the lease can overwrite nothing.

import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../../stores/store.js';
import { mostRepeated, notesOf, type Progress, type ReplayRecord } from './record.js';
import { keepRefusals, removeUnsavedRefusals } from './refusals.js';

/** A holder sends nothing once its last save began this long ago. */
export const LEASE_MS = 5000;
/** A rival takes over when it has watched one note for this long, so no two clocks are compared. */
const TAKE_OVER_MS = LEASE_MS + 1000;
const WATCH_EVERY_MS = 200;
const NOTES_KEPT = 32;

/** The holders in this thread that have ended without a last save. They send no more, so nobody need wait for them. */
const abandoned = new Set<string>();

export class LeaseLost extends Error {}

/** A machine that sleeps stops the one clock, and the other can be set back. */
const now = () => ({ wall: Date.now(), steady: performance.now() });

export class Lease {
  private readonly holder = randomUUID();
  private readonly notes;
  private savedAt = { wall: -Infinity, steady: -Infinity };

  private constructor(
    private readonly store: Store,
    private readonly name: string,
    private number: number,
    private readonly mostUnsaved: number,
    /** As it was when the lease was taken. */
    readonly progress: Progress,
    /** The holder before did not give it up, so it may have sent events that its progress does not have. */
    readonly isAfterCrash: boolean,
  ) {
    this.notes = notesOf(store, name);
  }

  /** Gives the holder's progress instead where another is at work. `onFirst` runs before a replay's first note. */
  static async take(
    store: Store,
    record: ReplayRecord,
    { signal, onFirst }: { signal?: AbortSignal; onFirst?: () => Promise<void> } = {},
  ): Promise<Lease | Progress> {
    const notes = notesOf(store, record.name);
    let watched: { number: number; since: number } | undefined;
    for (; ; await sleep(WATCH_EVERY_MS, undefined, { signal })) {
      const { number, note = record.progress } = await notes.newest();
      if (note.holder && !abandoned.has(note.holder)) {
        if (watched && watched.number !== number) return note;
        watched ??= { number, since: performance.now() };
        if (performance.now() - watched.since < TAKE_OVER_MS) continue;
      }
      if (number === 0) await Promise.all([removeUnsavedRefusals(store, record), onFirst?.()]);
      await keepRefusals(store, record.name, number, note.refusals);
      const isAfterCrash = note.holder !== undefined;
      const progress = {
        ...note,
        refusals: undefined,
        stopped: undefined,
        ...(isAfterCrash && {
          crashedAt: Date.now(),
          mostRepeats: (note.mostRepeats ?? 0) + Math.min(record.selected, note.mostUnsaved ?? 0),
        }),
      };
      const lease = new Lease(store, record.name, number, mostRepeated(record.sending), progress, isAfterCrash);
      try {
        await lease.save(progress);
        abandoned.delete(note.holder ?? '');
        return lease;
      } catch (error) {
        lease.abandon();
        if (!(error instanceof LeaseLost)) throw error;
      }
    }
  }

  get isHeld(): boolean {
    const { wall, steady } = now();
    return Math.max(wall - this.savedAt.wall, steady - this.savedAt.steady) < LEASE_MS;
  }

  /** Saves and renews. One call at a time. */
  save = (progress: Progress) => this.write({ ...progress, holder: this.holder, mostUnsaved: this.mostUnsaved });

  release = (progress: Progress) => this.write({ ...progress, holder: undefined, mostUnsaved: undefined });

  /** Call it once no request is under way, where the lease could not be released. */
  abandon(): void {
    abandoned.add(this.holder);
  }

  private async write(progress: Progress): Promise<void> {
    const [began, number] = [now(), this.number + 1];
    const isWon = await this.notes.put(number, { ...progress, saved: { at: began.wall, host: hostname() } });
    // Within the lease nobody can have taken over. After it, the number may be one that the next holder has removed.
    if (!isWon || !(this.isHeld || (await this.notes.isNewest(number)))) throw new LeaseLost();
    [this.number, this.savedAt] = [number, began];
    await keepRefusals(this.store, this.name, number, progress.refusals);
    if (number % NOTES_KEPT === 0) await this.notes.removeBefore(number - NOTES_KEPT);
  }
}

/** Whether some process saves the replay's progress now. A sender does so every second. */
export async function isBeingSent(store: Store, name: string, signal?: AbortSignal): Promise<boolean> {
  const notes = notesOf(store, name);
  const { number, note } = await notes.newest();
  if (!note || note.stopped) return false;
  for (const deadline = performance.now() + LEASE_MS / 2; performance.now() < deadline; ) {
    await sleep(WATCH_EVERY_MS, undefined, { signal });
    if (!(await notes.isNewest(number))) return true;
  }
  return false;
}
