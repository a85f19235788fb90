// What the ledger records of a diff, a replay or a heal. docs/ledger.md specifies it.

import * as z from 'zod';
import { grouped, plural } from './counts.js';
import { describeConflicts } from './coverage.js';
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
  /** The name of the field that the ids were taken from. */
  column: z.string().optional(),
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
  /** The rest are absent where they are 0. Rows that are equal to another row. */
  copies: count.optional(),
  /** Ids of several rows that differ, and copies that differ from the row that was kept. */
  ambiguous: count.optional(),
  conflicts: count.optional(),
  /** Ids that a consumer gave for the window and the table lacks, and ids of the window that it gave more than once. */
  strangers: count.optional(),
  listedTwice: count.optional(),
});

export const messageOptionsSchema = z.object({
  body: z.enum(['original', 'row']).optional(),
  prefersOriginal: z.literal(true).optional(),
  masks: z.array(z.object({ path: z.string(), mode: z.enum(MASK_MODES) })).optional(),
  maskKeyEnv: z.string().optional(),
  orderBy: z.string().optional(),
});

/** Where a target may have got more than the counts say. */
const doubtsSchema = z.object({
  /** So many arrivals may have been repeats. */
  mostRepeats: count.optional(),
  /** Events that do not count as sent may have arrived. */
  mayHaveMore: z.boolean().optional(),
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
  ...doubtsSchema.shape,
  after: comparisonSchema.optional(),
  /** Of a guard's turn: the same for each turn of that guard, and why it stopped. */
  guard: z.string().optional(),
  error: z.string().optional(),
});

export type Actor = z.infer<typeof actorSchema>;
export type Scope = z.infer<typeof scopeSchema>;
export type ListRecord = z.infer<typeof listSchema>;
export type Comparison = z.infer<typeof comparisonSchema>;
export type Doubts = z.infer<typeof doubtsSchema>;
export type Evidence = z.infer<typeof evidenceSchema>;

export const describeActor = ({ user, host }: Actor) => `${user}@${host}`;

/** A file, or a query that takes no window, may well have the ids of other times. */
export const isOfWindow = ({ isLive, query }: Pick<ListRecord, 'isLive' | 'query'>) =>
  isLive && (query === undefined || /\$\d/.test(query));

/** The consumer listed every event of the window, and the table is known to have them all. */
export const showsWhole = ({ events, missing, untimedMissing, isCovered, ambiguous, conflicts }: Comparison) =>
  events > 0 && missing === 0 && untimedMissing === 0 && isCovered && !ambiguous && !conflicts;

export const describeAmbiguous = (ids: number) =>
  `The table has events that differ under ${plural(ids, 'shared id')}, and ids do not show which of them the consumer has.`;

/** What a count of missing ids does not tell. */
export const caveatsOf = ({ events, copies, ambiguous, conflicts, strangers, listedTwice }: Comparison): string[] =>
  [
    events === 0 &&
      'The table has no event of this selection, so nothing was compared. Check the source, the window and any --where.',
    strangers &&
      `The consumer lists ${plural(strangers, 'id')} that the table does not have for these days. ` +
        'Unless they are of other times or sources, the archive lacks them, and may lack events that nobody has.',
    conflicts && `${describeConflicts(conflicts)} Ids do not show which content the consumer has.`,
    ambiguous && describeAmbiguous(ambiguous),
    copies &&
      `The counts include ${plural(copies, 'second row')} of an event, beyond --dedupe-days. A heal sends each such event once.`,
    listedTwice && `The consumer lists ${plural(listedTwice, 'id')} more than once, so it may have those events twice.`,
  ].filter((text) => typeof text === 'string');

export const doubtLines = ({ mostRepeats, mayHaveMore }: { [Name in keyof Doubts]?: Doubts[Name] | null }): string[] =>
  [
    mayHaveMore && 'A sender crashed or got no answer, so some of the events that count as not sent may have arrived.',
    mostRepeats &&
      `After a crash or a lost answer, up to ${grouped(mostRepeats)} of the arrivals at the target may have been repeats.`,
  ].filter((text) => typeof text === 'string');
