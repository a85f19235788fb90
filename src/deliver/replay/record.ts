// A replay's files in the destination. Vacuum skips `replays/` and `work/replays/`: a replay removes its own frozen
// events.

import * as z from 'zod';
import { compareText, mapAhead } from '../../model/collections.js';
import { COVERAGE_STATES, type Coverage } from '../../model/coverage.js';
import { messageOf, UsageError, unlessMissing } from '../../model/errors.js';
import type { ReplayRef } from '../../model/replay.js';
import type { Source, Store } from '../../stores/store.js';

const REPLAYS = 'replays/';
export const replayPath = (name: string, file: string) => `${REPLAYS}${name}/${file}`;
export const frozenFolder = (name: string) => `work/replays/${name}/`;
export const padded = (number: number) => String(number).padStart(12, '0');

const count = z.number().int().nonnegative();
const optionalText = z.string().optional();

const refusalSchema = z.object({
  position: count,
  id: z.string(),
  status: z.union([z.number(), z.string()]),
  answer: z.string(),
});

const coverageSchema: z.ZodType<Coverage> = z.object({
  complete: z.boolean(),
  spans: z.array(
    z.object({
      ...{ from: z.string(), to: z.string(), org: z.string().nullable(), state: z.enum(COVERAGE_STATES) },
      ...{ detail: z.string(), uncounted: z.literal(true).optional() },
    }),
  ),
  ...{ omitted: count.optional(), rejected: count, untimed: count, unchecked: z.array(z.string()) },
});

const FILES = {
  /** Written once, after the frozen events. `chunks` holds the position at which each of their files starts. */
  replay: z.object({
    format: z.literal(1),
    runId: z.string(),
    selected: count,
    chunks: z.array(count),
    coverage: coverageSchema.optional(),
  }),
  /** How to send. The command writes it anew each time, so a replay can go on at another rate. */
  sending: z.object({
    target: z.object({
      kind: z.string(),
      url: z.string(),
      endpoint: optionalText,
      region: optionalText,
      profile: optionalText,
      options: z.record(z.string(), z.unknown()).optional(),
      urlEnv: optionalText,
      headerEnv: z.record(z.string(), z.string()).optional(),
    }),
    rate: z.number().positive().optional(),
    maxRefusals: count.optional(),
  }),
  progress: z.object({
    sent: count,
    refused: count,
    /** Refusals since the last accepted event. They become final at the next accepted event, or at the replay's end. */
    held: z.array(refusalSchema),
    /** Failed attempts at the next event. */
    failures: count,
    wait: z.object({ until: z.number(), why: z.string() }).optional(),
    /** When this was written, and on which machine. */
    saved: z.object({ at: z.number(), host: z.string() }).optional(),
    stopped: z.object({ why: z.string(), answer: optionalText }).optional(),
  }),
  end: z.object({ status: z.enum(['completed', 'cancelled']), endedAt: z.number() }),
};

export type ReplayFile<Name extends keyof typeof FILES> = z.infer<(typeof FILES)[Name]>;
export type RefusedEvent = z.infer<typeof refusalSchema>;
export type Sending = ReplayFile<'sending'>;

export interface ReplayRecord extends ReplayFile<'replay'> {
  name: string;
  sending: Sending;
  progress: ReplayFile<'progress'>;
  end?: ReplayFile<'end'>;
}

export const jsonLines = (values: readonly unknown[]) =>
  Buffer.from(values.map((value) => `${JSON.stringify(value)}\n`).join(''));

async function readFile<Name extends keyof typeof FILES>(store: Source, name: string, file: Name) {
  const path = replayPath(name, `${file}.json`);
  const bytes = await unlessMissing(store.read(path));
  try {
    return bytes && (FILES[file].parse(JSON.parse(Buffer.from(bytes).toString())) as ReplayFile<Name>);
  } catch (error) {
    const cause = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
    throw new UsageError(
      `${store.url}/${path} is damaged or of a newer release (${cause}). Restore it, or remove its folder to forget the replay.`,
    );
  }
}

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

export async function readReplay(store: Source, name: string): Promise<ReplayRecord | undefined> {
  // The end is read first, so that the progress read for an ended replay is its final one.
  const end = await readFile(store, name, 'end');
  const [replay, sending, progress = { sent: 0, refused: 0, held: [], failures: 0 }] = await Promise.all([
    readFile(store, name, 'replay'),
    readFile(store, name, 'sending'),
    readFile(store, name, 'progress'),
  ]);
  return replay && sending && { ...replay, name, sending, progress, end };
}

export async function recordedReplay(store: Source, { name, runId }: Omit<ReplayRef, 'dest'>): Promise<ReplayRecord> {
  const record = await readReplay(store, name);
  if (record?.runId === runId) return record;
  throw new UsageError(
    `${store.url} no longer holds replay ${runId}. Repeating its "salvage replay" sends from the first event.`,
  );
}

/** The replays whose names start with `prefix`, oldest first. */
export async function listReplays(store: Source, prefix = ''): Promise<ReplayRecord[]> {
  const names = (await store.listFolder(REPLAYS)).folders.map((folder) => folder.slice(REPLAYS.length, -1));
  const records = await mapAhead(
    names.filter((name) => name.startsWith(prefix)),
    (name) => readReplay(store, name),
  );
  return records.filter((record) => record !== undefined).sort((a, b) => compareText(a.runId, b.runId));
}

export const countsOf = ({ selected, progress: { sent, refused } }: ReplayRecord) => ({ selected, sent, refused });
