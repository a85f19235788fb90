import { randomUUID } from 'node:crypto';
import * as z from 'zod';
import { mapAhead } from '../model/collections.js';
import { unlessMissing } from '../model/errors.js';
import { sha256 } from '../model/hash.js';
import type { Store } from '../stores/store.js';
import { fromJsonBytes, LedgerDamage, toJsonBytes } from './codec.js';
import { NoteLog } from './note-log.js';

// What went to a stream. docs/ledger.md specifies it. It is kept apart from the entries, since it changes with every
// batch.

/** Row names with spaces between, by object. */
const namesSchema = z.record(z.string(), z.string());
const passedSchema = z.record(z.string(), z.string());
const noteSchema = z.object({ partition: z.string(), rows: namesSchema, passed: passedSchema });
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
  private readonly log: NoteLog<Note>;

  constructor(
    private readonly store: Store,
    url: string,
  ) {
    this.folder = `ledger/streams/${sha256(url).slice(0, 16)}/`;
    this.log = new NoteLog(store, `${this.folder}notes/`, (bytes, place) => parsed(noteSchema, bytes, place));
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
  noteNumbers = () => this.log.numbers();

  /** One that has gone meanwhile is in its partition's file by now. */
  async notes(numbers: number[]): Promise<Note[]> {
    return (await mapAhead(numbers, async (number) => (await this.log.read(number)) ?? [])).flat();
  }

  /** False where another sender has got there first. */
  append = (number: number, note: Note) => this.log.append(number, note);

  removeNotes = (numbers: number[]) => this.log.remove(numbers);

  private put(name: string, value: unknown): Promise<void> {
    return this.store.put(this.folder + name, toJsonBytes(value));
  }

  private async remove(names: string[]): Promise<void> {
    if (names.length > 0) await this.store.remove(names.map((name) => this.folder + name));
  }

  private async read<T>(name: string, schema: z.ZodType<T>): Promise<T | undefined> {
    const bytes = await unlessMissing(this.store.read(this.folder + name));
    return bytes && parsed(schema, bytes, `${this.store.url}/${this.folder}${name}`);
  }
}

function parsed<T>(schema: z.ZodType<T>, bytes: Uint8Array, place: string): T {
  try {
    return schema.parse(fromJsonBytes(bytes));
  } catch {
    throw new LedgerDamage(place, "is not a stream's cursor");
  }
}
