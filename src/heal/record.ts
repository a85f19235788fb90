// A heal's state in the destination. Each change is a numbered note, so processes on any machine share one heal.

import * as z from 'zod';
import { coverageSchema, parseRecord } from '../deliver/replay/record.js';
import { NoteLog } from '../ledger/note-log.js';
import { compareText, mapAhead } from '../model/collections.js';
import { UsageError } from '../model/errors.js';
import { actorSchema, comparisonSchema, scopeSchema } from '../model/evidence.js';
import type { HealRef } from '../model/heal.js';
import { type HealSpec, healSpecSchema } from '../model/heal-spec.js';
import type { Store } from '../stores/store.js';

const HEALS = 'ledger/heals/';
const NOTES_KEPT = 32;

const recordSchema = z.object({
  runId: z.string(),
  /** Who began it. */
  by: actorSchema,
  /** Of the command that compared last. */
  spec: healSpecSchema,
  /** The run that recovered for it last. */
  recovery: z.string(),
  scope: scopeSchema,
  /** The ledger's entry at which its window was chosen. */
  entry: z.number(),
  before: comparisonSchema.optional(),
  /** Why it needs an approval. */
  waiting: z.string().optional(),
  approval: z.object({ by: z.string(), events: z.number() }).optional(),
  replay: z.object({ name: z.string(), runId: z.string() }).optional(),
  after: comparisonSchema.optional(),
  /** Of the latest comparison. `oldest` is the earliest time at which an event is missing, or may be. */
  coverage: coverageSchema.optional(),
  missingRefused: z.number().optional(),
  oldest: z.number().optional(),
  /** Why the second answer looks wrong. */
  doubt: z.string().optional(),
  end: z.object({ status: z.enum(['completed', 'cancelled', 'stopped']), error: z.string().optional() }).optional(),
  /**
   * The last heal of the same command that sent events: its list's hash, whether the consumer then listed none of them, and
   * the time at which it did not list all.
   */
  lastSent: z
    .object({ runId: z.string(), sha256: z.string(), isInVain: z.boolean(), unlistedAt: z.number().optional() })
    .optional(),
});

export type HealRecord = z.infer<typeof recordSchema>;

/** Several guards may serve one target, and none may hide what another has found. */
export const gaugeLabelsOf = ({ dest, key }: HealRef, { sending, guard }: HealSpec) => ({
  dest: dest.url,
  target: sending.target.url,
  guard: guard ? key : 'none',
});

const notesOf = (store: Store, key: string) =>
  new NoteLog(store, `${HEALS}${key}/`, (bytes, place) => parseRecord(recordSchema, bytes, place, 'heal'));

/** The latest heal of a command. */
export const latestHeal = async (store: Store, key: string) => (await notesOf(store, key).newest()).note;

/** The latest heal of each command, oldest first. */
export async function listHeals(store: Store): Promise<HealRecord[]> {
  const keys = (await store.listFolder(HEALS)).folders.map((folder) => folder.slice(HEALS.length, -1));
  const records = await mapAhead(keys, async (key) => (await latestHeal(store, key)) ?? []);
  return records.flat().sort((a, b) => compareText(a.runId, b.runId));
}

/** Stores what `change` makes of the latest record. It is asked again where another process got there first. */
export async function changeLatest(
  store: Store,
  key: string,
  change: (latest?: HealRecord) => HealRecord,
): Promise<HealRecord> {
  const notes = notesOf(store, key);
  for (;;) {
    const { number, note } = await notes.newest();
    const changed = change(note);
    if (changed === note) return changed;
    if (!(await notes.append(number + 1, changed))) continue;
    if ((number + 1) % NOTES_KEPT === 0) await notes.removeBefore(number + 1 - NOTES_KEPT);
    return changed;
  }
}

/** A later heal of the same command may have begun, so this looks back through the notes that are left. */
export async function recordedHeal(store: Store, { key, runId }: Omit<HealRef, 'dest'>): Promise<HealRecord> {
  const notes = notesOf(store, key);
  for (const number of (await notes.numbers()).reverse()) {
    const note = await notes.read(number);
    if (note?.runId === runId) return note;
  }
  throw new UsageError(`${store.url} no longer holds heal ${runId}. "salvage report" shows how it ended.`);
}

/** Changes a heal that is still open, and gives it as it then is. */
export async function changeHeal(
  store: Store,
  heal: Omit<HealRef, 'dest'>,
  change: (record: HealRecord) => Partial<HealRecord> | undefined,
): Promise<HealRecord> {
  await recordedHeal(store, heal);
  const latest = await changeLatest(store, heal.key, (record) => {
    const changed = record?.runId === heal.runId && !record.end ? change(record) : undefined;
    return (changed ? { ...record, ...changed } : record) as HealRecord;
  });
  return latest.runId === heal.runId ? latest : recordedHeal(store, heal);
}
