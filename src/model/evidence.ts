// What the ledger records of a diff, a replay or a heal. docs/ledger.md specifies it.

import * as z from 'zod';
import { MASK_MODES } from './message-options.js';

const count = z.number().int().nonnegative();

/** As the operating system names them. Nothing proves it. */
export const actorSchema = z.object({ user: z.string(), host: z.string() });

export const scopeSchema = z.object({
  window: z.object({ from: z.number().optional(), to: z.number().optional() }),
  org: z.string().optional(),
  /** The flags that chose only some events of the window. Their values stay out, as one may quote an event. */
  narrowedBy: z.array(z.string()).optional(),
  /** A hash of those values, which tells one such choice from another. */
  narrowing: z.string().optional(),
});

/** From the first time of some events to just after the last. */
export const spanSchema = z.object({ from: z.number(), to: z.number() });

export const listSchema = z.object({
  /** The file, or the consumer's URL without its secrets. */
  place: z.string(),
  isLive: z.boolean(),
  query: z.string().optional(),
  /** Of a file's bytes. For a live consumer, of its distinct ids in byte order, each ending in a line feed. */
  sha256: z.string(),
  ids: count,
});

export const comparisonSchema = z.object({
  time: z.number(),
  /** The ledger's entry that the table was read at. */
  entry: count,
  list: listSchema,
  events: count,
  missing: count,
  /** Takes in the missing events, where each has a time. */
  missingSpan: spanSchema.optional(),
  /** Rows with no time that may belong to the window, and that the list lacks. */
  untimedMissing: count,
  /** Whether the coverage of the window was complete. */
  isCovered: z.boolean(),
});

export const messageOptionsSchema = z.object({
  body: z.enum(['original', 'row']).optional(),
  prefersOriginal: z.literal(true).optional(),
  masks: z.array(z.object({ path: z.string(), mode: z.enum(MASK_MODES) })).optional(),
  maskKeyEnv: z.string().optional(),
  orderBy: z.string().optional(),
});

export const evidenceSchema = z.object({
  action: z.enum(['diff', 'replay', 'heal']),
  /** Until it has ended, a later entry with the same action and run id takes its place. */
  status: z.enum(['started', 'waiting', 'completed', 'cancelled', 'stopped']),
  /** Absent for a replay that the first release began, and so is `scope`. */
  by: actorSchema.optional(),
  scope: scopeSchema.optional(),
  /** Of a replay: its list, the span of its events where each has a time, and the heal that it is part of. */
  span: spanSchema.optional(),
  list: listSchema.optional(),
  heal: z.string().optional(),
  before: comparisonSchema.optional(),
  approvedBy: z.string().optional(),
  target: z.string().optional(),
  messages: messageOptionsSchema.optional(),
  counts: z.object({ selected: count, sent: count, refused: count }).optional(),
  after: comparisonSchema.optional(),
});

export type Actor = z.infer<typeof actorSchema>;
export type Scope = z.infer<typeof scopeSchema>;
export type ListRecord = z.infer<typeof listSchema>;
export type Comparison = z.infer<typeof comparisonSchema>;
export type Evidence = z.infer<typeof evidenceSchema>;

export const describeActor = ({ user, host }: Actor) => `${user}@${host}`;

/** The consumer listed every event of the window, and the table is known to have them all. */
export const showsWhole = ({ missing, untimedMissing, isCovered }: Comparison) =>
  missing === 0 && untimedMissing === 0 && isCovered;
