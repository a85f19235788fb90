import type { Note, SentLog, SentPartition } from '../../ledger/sent.js';
import { sum } from '../../model/counts.js';

/** Another sender is at work on the same stream. */
export class ConcurrentSender extends Error {}

/** How many of the records that were passed over are named in a summary. */
export const NAMED = 10;

/**
 * One partition of a stream's cursor. Each batch appends a small note, and `fold` merges the notes into the partition's
 * file.
 */
export class StreamCursor {
  private readonly names = new Map<string, Set<string>>();
  private readonly changed = new Set<string>();
  private readonly files = new Map<string, Record<string, string> | undefined>();
  private readonly earlierFiles: Set<string | undefined>;

  private constructor(
    private readonly log: SentLog,
    private readonly key: string,
    private readonly held: SentPartition,
    private readonly numbers: number[],
  ) {
    this.earlierFiles = this.filesInUse();
  }

  /**
   * `notes` are those numbered `numbers`. Read them before this call, so that another sender's fold in between loses
   * nothing.
   */
  static async open(log: SentLog, key: string, numbers: number[], notes: Note[]): Promise<StreamCursor> {
    const cursor = new StreamCursor(log, key, await log.partition(key), [...numbers]);
    for (const note of notes) await cursor.apply(note);
    return cursor;
  }

  get unfolded(): number {
    return this.numbers.length;
  }

  isDone(object: string, version: string): boolean {
    return this.isExhausted(object) || this.held.objects[object]?.version === version;
  }

  /** The names of the object's rows that need no sending. */
  async handled(object: string): Promise<Set<string>> {
    const known = this.names.get(object);
    if (known) return known;
    const file = this.held.objects[object]?.names;
    if (file && !this.files.has(file)) this.files.set(file, await this.log.names(file));
    const names = new Set((file && this.files.get(file)?.[object]?.split(' ')) || []);
    this.names.set(object, names);
    return names;
  }

  async note(body: Pick<Note, 'rows' | 'passed'>): Promise<void> {
    const number = (this.numbers.at(-1) ?? 0) + 1;
    if (!(await this.log.append(number, { partition: this.key, ...body }))) throw new ConcurrentSender();
    this.numbers.push(number);
    await this.apply(body);
  }

  /** `isExhausted` says that no re-read of the same bytes can give more rows, so the rows' names need not be kept. */
  finish(object: string, version: string, isExhausted: boolean): void {
    const held = { rows: 0, ...this.held.objects[object], version };
    this.held.objects[object] = isExhausted ? { rows: held.rows, version } : held;
    if (isExhausted) this.changed.delete(object);
  }

  async fold(mark: string): Promise<void> {
    await this.note({ rows: {}, passed: {} });
    if (this.changed.size > 0) {
      const lists = [...this.changed].map((object) => [object, [...(this.names.get(object) ?? [])].join(' ')]);
      const names = await this.log.putNames(Object.fromEntries(lists));
      for (const object of this.changed) this.held.objects[object] = { rows: 0, ...this.held.objects[object], names };
    }
    await this.log.putPartition(this.key, this.held);
    const passed = Object.values(this.held.passed);
    const rows = sum(Object.values(this.held.objects).map(({ rows }) => rows)) - passed.length;
    const totals = { mark, rows, passed: passed.length, named: passed.slice(-NAMED) };
    await this.log.putSummary({ ...(await this.log.summary()), [this.key]: totals });
    await this.log.removeNotes(this.numbers.slice(0, -1));
    const inUse = this.filesInUse();
    await this.log.removeNames([...this.earlierFiles].flatMap((file) => (file && !inUse.has(file) ? file : [])));
  }

  private async apply({ rows, passed }: Pick<Note, 'rows' | 'passed'>): Promise<void> {
    Object.assign(this.held.passed, passed);
    for (const [object, list] of Object.entries(rows)) {
      if (this.isExhausted(object)) continue;
      const names = await this.handled(object);
      for (const name of list.split(' ')) names.add(name);
      this.held.objects[object] = { names: this.held.objects[object]?.names, rows: names.size };
      this.changed.add(object);
    }
  }

  private isExhausted(object: string): boolean {
    const held = this.held.objects[object];
    return held?.version !== undefined && held.names === undefined && !this.changed.has(object);
  }

  private filesInUse(): Set<string | undefined> {
    return new Set(Object.values(this.held.objects).map(({ names }) => names));
  }
}
