import type { Batch, ColumnSpec } from '../../model/columns.js';
import { UsageError } from '../../model/errors.js';
import type { RejectOutcome } from '../../model/outcomes.js';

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
  /** The columns are those of `rejects/`, and the sink takes the rows with this outcome. */
  rejects?: RejectOutcome;
  signal: AbortSignal;
}

/** Rows `start` up to `end` of a batch with the feed's columns, all from one version of one source object. */
export interface Rows {
  batch: Batch;
  start: number;
  end: number;
  /** 32 hex digits. They change whenever the object is committed anew. */
  version: string;
  /** The values of the table's two folders, which no file holds. */
  org: string;
  date: string;
  /** Stands in for the time of an event that has none. */
  objectTime: number;
}

/** Object versions that a sink can only remove together. */
export interface Parcel {
  versions: string[];
  rows: number;
}

/** What a sink holds. */
export interface Cursor {
  /** For each partition, the mark of its last update. */
  marks: ReadonlyMap<string, string>;
  /** How many rows it holds in all, where it keeps count. */
  rows?: number;
  parcels(partition: string): Promise<Parcel[]>;
}

export interface Update {
  partition: string;
  mark: string;
  /** Some of the very parcels that the cursor gave. */
  remove: ReadonlySet<Parcel>;
  /** They cover the objects in `rows`. */
  add: Parcel[];
  rows(): AsyncIterable<Rows>;
}

export interface Sink {
  /** Writes nothing. A `UsageError` says that it can never work as it is; any other error may pass. */
  check(): Promise<void>;
  /** Never throws. */
  close(): Promise<void>;
}

/** A sink that can remove rows, and stores its cursor together with them. */
export interface Mirror extends Sink {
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
    if (owner.rejects === feed.rejects) return;
    throw new UsageError(`The sink ${place} holds the ${owner.rejects ? `${owner.rejects} rows` : 'events'}. ${fix}`);
  }
  const whose = owner.url === feed.destinationUrl ? `an earlier one at ${owner.url}` : owner.url;
  throw new UsageError(`The sink ${place} belongs to another destination (${whose}). ${fix}`);
}

export function ownerOf({ destinationId, destinationUrl, rejects }: Feed): Owner {
  if (destinationId === undefined) throw new Error('A sink cannot be written before its destination exists.');
  return { id: destinationId, url: destinationUrl, rejects };
}
