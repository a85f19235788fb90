import { hostname } from 'node:os';
import type { Store } from '../../stores/store.js';
import { jsonLines, padded, type RefusedEvent, type ReplayRecord, replayPath, writeFile } from './record.js';

/** So a crash repeats at most this many events. */
export const SAVE_EVERY_EVENTS = 25;
const SAVE_EVERY_MS = 1000;

export const refusalsFolder = (name: string) => replayPath(name, 'refusals/');
/**
 * The file for the refusals since the last save. It is named after the saved position, so that an attempt after a crash
 * replaces it.
 */
export const unsavedRefusalsPath = ({ name, progress }: ReplayRecord) =>
  `${refusalsFolder(name)}${padded(progress.sent + progress.refused)}.jsonl`;

/** A replay's position in its events. It updates the record's progress, and saves it. */
export class SavedProgress {
  private readonly refusals: RefusedEvent[] = [];
  private saved: { position: number; at: number; refusalsPath: string };

  constructor(
    private readonly store: Store,
    private readonly record: ReplayRecord,
  ) {
    this.saved = this.mark();
  }

  get position(): number {
    const { sent, refused, held } = this.record.progress;
    return sent + refused + held.length;
  }

  /** Makes the held refusals final. */
  settle(): void {
    const { progress } = this.record;
    progress.refused += progress.held.length;
    for (const refusal of progress.held.splice(0)) this.refusals.push(refusal);
  }

  async saveIfDue(): Promise<void> {
    const { position, at } = this.saved;
    if (this.position - position >= SAVE_EVERY_EVENTS || performance.now() - at >= SAVE_EVERY_MS) await this.save();
  }

  async save(): Promise<void> {
    if (this.refusals.length > 0) await this.store.put(this.saved.refusalsPath, jsonLines(this.refusals));
    this.record.progress.saved = { at: Date.now(), host: hostname() };
    await writeFile(this.store, this.record.name, 'progress', this.record.progress);
    this.refusals.length = 0;
    this.saved = this.mark();
  }

  private mark() {
    return { position: this.position, at: performance.now(), refusalsPath: unsavedRefusalsPath(this.record) };
  }
}
