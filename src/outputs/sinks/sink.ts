import type { OutcomeRules } from '../../formats/format.js';
import type { ColumnSpec } from '../../model/columns.js';
import { UsageError } from '../../model/errors.js';
import type { RejectOutcome } from '../../model/outcomes.js';
import type { ObjectRows } from '../../table/object-rows.js';

/** The rejects that a sink takes in place of the events. */
export interface RejectFeed {
  outcome: RejectOutcome;
  rules: OutcomeRules;
}

/** The table that a sink is given. */
export interface Feed {
  /** Absent before the destination's first run. */
  destinationId?: string;
  destinationUrl: string;
  columns: readonly ColumnSpec[];
  table?: string;
  folderColumn?: string;
  /** The column that a stream is sent, in place of the whole row. */
  message?: string;
  /** With this, the columns are those of `rejects/`. */
  rejects?: RejectFeed;
  signal: AbortSignal;
}

/** Object versions that a sink can only remove together. */
export interface VersionGroup {
  versions: string[];
  rows: number;
}

/** What a sink holds. */
export interface Cursor {
  /** For each partition, the mark of its last update. */
  marks: ReadonlyMap<string, string>;
  /** How many rows it holds in all, where it keeps count. */
  rows?: number;
  parcels(partition: string): Promise<VersionGroup[]>;
}

export interface Update {
  partition: string;
  mark: string;
  /** Some of the very parcels that the cursor gave. */
  remove: ReadonlySet<VersionGroup>;
  /** They cover the objects in `rows`. */
  add: VersionGroup[];
  rows(): AsyncIterable<ObjectRows>;
}

/** An output that mirrors the table. It can remove rows, and stores its cursor together with them. */
export interface Sink {
  /** Writes nothing. A `UsageError` says that it can never work as it is; any other error may pass. */
  check(): Promise<void>;
  /** Never throws. */
  close(): Promise<void>;
  /**
   * Applies what `plan` makes of the cursor, wholly or not at all, and only if nobody moved the cursor meanwhile.
   * `plan` may be asked again. It must read the ledger anew each time, so that it is never behind the cursor.
   */
  update(plan: (cursor: Cursor) => Promise<Update | undefined>): Promise<Update | undefined>;
}

export interface Owner {
  id: string;
  url: string;
  rejects?: string;
}

export function checkOwner(owner: Owner | undefined, feed: Feed, place: string, fix: string): void {
  if (!owner) return;
  if (owner.id === feed.destinationId) {
    if (owner.rejects === feed.rejects?.outcome) return;
    throw new UsageError(`The sink ${place} holds the ${owner.rejects ? `${owner.rejects} rows` : 'events'}. ${fix}`);
  }
  const whose = owner.url === feed.destinationUrl ? `an earlier one at ${owner.url}` : owner.url;
  throw new UsageError(`The sink ${place} belongs to another destination (${whose}). ${fix}`);
}

export function ownerOf({ destinationId, destinationUrl, rejects }: Feed): Owner {
  if (destinationId === undefined) throw new Error('A sink cannot be written before its destination exists.');
  return { id: destinationId, url: destinationUrl, rejects: rejects?.outcome };
}
