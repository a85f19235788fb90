// A replay's files in the destination. Vacuum skips `replays/` and `work/replays/`: a replay removes its own frozen
// events.

import * as z from 'zod';
import { NoteLog } from '../../ledger/note-log.js';
import { compareText, mapAhead } from '../../model/collections.js';
import { COVERAGE_STATES, type Coverage } from '../../model/coverage.js';
import { messageOf, UsageError, unlessMissing } from '../../model/errors.js';
import {
  actorSchema,
  comparisonSchema,
  type Doubts,
  listSchema,
  messageOptionsSchema,
  scopeSchema,
  spanSchema,
} from '../../model/evidence.js';
import { type ReplayRef, sendingSchema } from '../../model/replay.js';
import type { Store } from '../../stores/store.js';

const REPLAYS = 'replays/';
export const replayPath = (name: string, file: string) => `${REPLAYS}${name}/${file}`;
export const frozenFolder = (name: string) => `work/replays/${name}/`;
export const padded = (number: number) => String(number).padStart(12, '0');

const count = z.number().int().nonnegative();
const optionalText = z.string().optional();

const refusalSchema = z.object({
  position: count,
  id: z.string(),
  /** The first release did not record it. */
  key: optionalText,
  status: z.union([z.number(), z.string()]),
  answer: z.string(),
});

export const coverageSchema: z.ZodType<Coverage> = z.object({
  complete: z.boolean(),
  spans: z.array(
    z.object({
      ...{ from: z.string(), to: z.string(), org: z.string().nullable(), state: z.enum(COVERAGE_STATES) },
      ...{ detail: z.string(), uncounted: z.literal(true).optional() },
    }),
  ),
  ...{
    omitted: count.optional(),
    rejected: count,
    conflicts: count.optional(),
    untimed: count,
    unchecked: z.array(z.string()),
  },
});

/** What is known of a replay as it begins. */
const aboutSchema = z.object({
  by: actorSchema,
  scope: scopeSchema,
  span: spanSchema.optional(),
  list: listSchema.optional(),
  messages: messageOptionsSchema,
  /** The id of the heal that it is part of, and what that found. */
  heal: optionalText,
  comparison: comparisonSchema.optional(),
  inexact: count.optional(),
  notices: z.array(z.string()),
});

const FILES = {
  /** Written once, after the frozen events. `chunks` holds the position at which each of their files starts. */
  replay: z.object({
    /** The first release, which wrote 1, would send without the lease, so it must refuse those of today. */
    format: z.literal([1, 2]),
    runId: z.string(),
    selected: count,
    chunks: z.array(count),
    /** The CRC-32 of each of those files. The first release did not record them. */
    checksums: z.array(count).optional(),
    coverage: coverageSchema.optional(),
    about: aboutSchema.optional(),
  }),
  /** How to send. The command writes it anew each time, so a replay can go on at another rate. */
  sending: sendingSchema,
  /** Each note is one of these. The file has the last, or the first release's. */
  progress: z.object({
    sent: count,
    refused: count,
    /** Refusals since the last accepted event. They become final at the next accepted event, or at the replay's end. */
    held: z.array(refusalSchema),
    /** Refusals that became final with this note. */
    refusals: z.array(refusalSchema).optional(),
    /** No event from this position on was sent. */
    next: count.optional(),
    /** The positions before `next` that are not done. With `--order-by`, nor are the later ones of the same group. */
    behind: z.array(count).optional(),
    /** The requests that wait for another try, and the batches that may be under way. */
    retries: z
      .array(
        z.object({
          ...{ positions: z.array(count), failures: count, due: z.number(), why: optionalText },
          ...{ unansweredAt: z.number().optional(), isGivenUp: z.literal(true).optional() },
          isUnderWay: z.literal(true).optional(),
        }),
      )
      .optional(),
    /** Who has the lease. */
    holder: optionalText,
    /** How many events it may send beyond this note. */
    mostUnsaved: count.optional(),
    /** When the lease was last taken from a holder that had not given it up. */
    crashedAt: z.number().optional(),
    /** How many arrivals may have been repeats, after crashes and after attempts that got no answer. */
    mostRepeats: count.optional(),
    /** How many requests may be under way, where the target's struggle has lowered that. */
    allowed: z.number().min(1).optional(),
    /** The waits of the whole replay in a row, and the present one. */
    failures: count,
    wait: z.object({ until: z.number(), why: z.string() }).optional(),
    /** When this was written, and on which machine. */
    saved: z.object({ at: z.number(), host: z.string() }).optional(),
    stopped: z.object({ why: z.string(), answer: optionalText }).optional(),
  }),
  end: z.object({
    status: z.enum(['completed', 'cancelled']),
    endedAt: z.number(),
    /** Events that are not counted as sent may have arrived. */
    mayHaveMore: z.boolean().optional(),
  }),
};

export type ReplayFile<Name extends keyof typeof FILES> = z.infer<(typeof FILES)[Name]>;
export type RefusedEvent = z.infer<typeof refusalSchema>;
export type Sending = ReplayFile<'sending'>;
export type Progress = ReplayFile<'progress'>;
export type About = z.infer<typeof aboutSchema>;

export interface ReplayRecord extends ReplayFile<'replay'> {
  name: string;
  sending: Sending;
  progress: Progress;
  end?: ReplayFile<'end'>;
}

export const jsonLines = (values: readonly unknown[]) =>
  Buffer.from(values.map((value) => `${JSON.stringify(value)}\n`).join(''));

/** `what` is the thing that the file's folder is about. */
export function parseRecord<T>(schema: z.ZodType<T>, bytes: Uint8Array, place: string, what = 'replay'): T {
  try {
    return schema.parse(JSON.parse(Buffer.from(bytes).toString()));
  } catch (error) {
    const cause = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
    throw new UsageError(
      `${place} is damaged or of a newer release (${cause}). Restore it, or remove its folder to forget the ${what}.`,
    );
  }
}

async function readFile<Name extends keyof typeof FILES>(store: Store, name: string, file: Name) {
  const path = replayPath(name, `${file}.json`);
  const bytes = await unlessMissing(store.read(path));
  return bytes && (parseRecord<unknown>(FILES[file], bytes, `${store.url}/${path}`) as ReplayFile<Name>);
}

export const notesOf = (store: Store, name: string) =>
  new NoteLog(store, replayPath(name, 'notes/'), (bytes, place) => parseRecord(FILES.progress, bytes, place));

export function writeFile<Name extends 'sending' | 'progress'>(
  store: Store,
  name: string,
  file: Name,
  content: ReplayFile<Name>,
): Promise<void> {
  return store.put(replayPath(name, `${file}.json`), jsonLines([content]));
}

/** If writers race, the first one wins. */
export async function writeOnce<Name extends 'replay' | 'end'>(
  store: Store,
  name: string,
  file: Name,
  content: ReplayFile<Name>,
): Promise<void> {
  await store.putIfAbsent(replayPath(name, `${file}.json`), jsonLines([content]));
}

export async function readReplay(store: Store, name: string): Promise<ReplayRecord | undefined> {
  // The end is read first, so that the progress read for an ended replay is its final one.
  const end = await readFile(store, name, 'end');
  const readProgress = async () =>
    (end ? undefined : (await notesOf(store, name).newest()).note) ?? readFile(store, name, 'progress');
  const [replay, sending, progress = { sent: 0, refused: 0, held: [], failures: 0 }] = await Promise.all([
    readFile(store, name, 'replay'),
    readFile(store, name, 'sending'),
    readProgress(),
  ]);
  return replay && sending && { ...replay, name, sending, progress, end };
}

export async function recordedReplay(store: Store, { name, runId }: Omit<ReplayRef, 'dest'>): Promise<ReplayRecord> {
  const record = await readReplay(store, name);
  if (record?.runId === runId) return record;
  throw new UsageError(
    `${store.url} no longer holds replay ${runId}. Repeating its "salvage replay" sends from the first event.`,
  );
}

/** The replays whose names start with `prefix`, oldest first. */
export async function listReplays(store: Store, prefix = ''): Promise<ReplayRecord[]> {
  const names = (await store.listFolder(REPLAYS)).folders.map((folder) => folder.slice(REPLAYS.length, -1));
  const records = await mapAhead(
    names.filter((name) => name.startsWith(prefix)),
    (name) => readReplay(store, name),
  );
  return records.filter((record) => record !== undefined).sort((a, b) => compareText(a.runId, b.runId));
}

export const countsOf = ({ selected, progress: { sent, refused } }: ReplayRecord) => ({ selected, sent, refused });

/** The first release sent in order, and did not record it. */
export const nextOf = ({ next, sent, refused, held }: Progress) => next ?? sent + refused + held.length;

/** The most events that are sent and not saved as such, and so the most that a crash repeats. */
export const mostRepeated = ({ concurrency = 1, batch = 1 }: Pick<Sending, 'concurrency' | 'batch'>) =>
  Math.max(25, 4 * concurrency * batch);

/** Where the target may have got more than the counts say. */
export const doubtsOf = ({ progress: { mostRepeats }, end }: Pick<ReplayRecord, 'progress' | 'end'>): Doubts => ({
  ...(mostRepeats && { mostRepeats }),
  ...(end?.mayHaveMore && { mayHaveMore: true }),
});
