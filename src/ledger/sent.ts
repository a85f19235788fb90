import { randomUUID } from 'node:crypto';
import * as z from 'zod';
import { mapAhead } from '../model/collections.js';
import { unlessMissing } from '../model/errors.js';
import { sha256 } from '../model/hash.js';
import type { Store } from '../stores/store.js';
import { fromJsonBytes, LedgerDamage, toJsonBytes } from './codec.js';

// What went to a stream. docs/ledger.md specifies it. It is kept apart from the entries, since it changes with every
// batch.

/** Row names with spaces between, by object. */
const namesSchema = z.record(z.string(), z.string());
const passedSchema = z.record(z.string(), z.string());
const noteSchema = z.object({ id: z.string(), partition: z.string(), rows: namesSchema, passed: passedSchema });
const partitionSchema = z.object({
  objects: z.record(
    z.string(),
    z.object({
      /** How many of its rows were sent or passed over. */
      rows: z.number(),
      /** The version of it that has no row left to send. */
      version: z.string().optional(),
      /** The file that names those rows. Absent where they are all that its bytes can give. */
      names: z.string().optional(),
    }),
  ),
  /** Says which record was too large, by `<object> <row name>`. */
  passed: passedSchema,
});
const summarySchema = z.record(
  z.string(),
  z.object({ mark: z.string(), rows: z.number(), passed: z.number(), named: z.array(z.string()) }),
);

export type Note = z.infer<typeof noteSchema>;
export type SentPartition = z.infer<typeof partitionSchema>;
export type SentSummary = z.infer<typeof summarySchema>;

/** The files of one stream's cursor. One that is lost or out of date can cause repeats, and never a gap. */
export class SentLog {
  private readonly folder: string;

  constructor(
    private readonly store: Store,
    url: string,
  ) {
    this.folder = `ledger/streams/${sha256(url).slice(0, 16)}/`;
  }

  summary = async () => (await this.read('summary', summarySchema)) ?? {};
  putSummary = (summary: SentSummary) => this.put('summary', summary);

  partition = async (key: string) => (await this.read(`days/${key}`, partitionSchema)) ?? { objects: {}, passed: {} };
  putPartition = (key: string, partition: SentPartition) => this.put(`days/${key}`, partition);

  names = (id: string) => this.read(`names/${id}`, namesSchema);
  removeNames = (ids: string[]) => this.remove(ids.map((id) => `names/${id}`));

  async putNames(names: Record<string, string>): Promise<string> {
    const id = randomUUID();
    await this.put(`names/${id}`, names);
    return id;
  }

  /** Ascending. */
  async noteNumbers(): Promise<number[]> {
    const { objects } = await this.store.listFolder(`${this.folder}notes/`);
    return objects.flatMap(({ key }) => /\/(\d+)$/.exec(key)?.slice(1).map(Number) ?? []).sort((a, b) => a - b);
  }

  /** One that has gone meanwhile is in its partition's file by now. */
  async notes(numbers: number[]): Promise<Note[]> {
    return (await mapAhead(numbers, async (number) => (await this.read(`notes/${number}`, noteSchema)) ?? [])).flat();
  }

  /**
   * False where another sender has got there first. The newest note always stays, so an old number cannot win again.
   */
  async append(number: number, body: Omit<Note, 'id'>): Promise<boolean> {
    const [note, name] = [{ id: randomUUID(), ...body }, `notes/${number}`];
    const made = await this.store.putIfAbsent(this.folder + name, toJsonBytes(note));
    if (!made && (await this.read(name, noteSchema))?.id !== note.id) return false;
    return (await this.noteNumbers()).at(-1) === number;
  }

  removeNotes = (numbers: number[]) => this.remove(numbers.map((number) => `notes/${number}`));

  private put(name: string, value: unknown): Promise<void> {
    return this.store.put(this.folder + name, toJsonBytes(value));
  }

  private async remove(names: string[]): Promise<void> {
    if (names.length > 0) await this.store.remove(names.map((name) => this.folder + name));
  }

  private async read<T>(name: string, schema: z.ZodType<T>): Promise<T | undefined> {
    const bytes = await unlessMissing(this.store.read(this.folder + name));
    try {
      return bytes && schema.parse(fromJsonBytes(bytes));
    } catch {
      throw new LedgerDamage(`${this.store.url}/${this.folder}${name}`, "is not a stream's cursor");
    }
  }
}
