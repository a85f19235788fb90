import type { ColumnBuilder } from '../model/column-builders.js';
import type { FormatSpec } from '../model/job.js';
import type { KeyScheme } from '../model/key-time.js';
import type { Limits } from '../model/limits.js';
import type { Refusal } from './refusal.js';

/** Takes the records of one object, in order. Offsets count decompressed bytes. */
export interface RecordSink {
  /** One builder for each of the format's columns. */
  readonly columns: readonly ColumnBuilder[];
  /**
   * Ends a row, after one value was added to every builder. `time` is the event's time in milliseconds, or NaN.
   * `source[start..end]` is the original record, and need only stay valid during the call.
   */
  event(offset: number, time: number, source: Uint8Array, start: number, end: number): void;
  /**
   * Like `event`, for the oldest row that is filled but not yet ended. Only a sink that does not need the original
   * records has this method, which lets a format fill many rows at once.
   */
  closeRow?(offset: number, time: number): void;
  /**
   * `reason` is a snake_case word from docs/formats.md; `detail` gives the cause, the place and the fix. A `time`
   * counts towards the object's time range, as an event's time does. `isUnwrapped` says that `raw` came out of a
   * wrapper, so that it is not the object's own bytes at `offset`.
   */
  reject(offset: number, raw: Uint8Array, reason: string, detail: string, time?: number, isUnwrapped?: boolean): void;
  /** Says more of the last reject, where it may be other than one whole record. */
  qualify?(refusal: Refusal): void;
  /** Says what the next event has in its id or time field, where that is no id or no time. `value` is JSON. */
  unusable?(field: 'id' | 'time', value: () => string): void;
  /** Counts a record that is not meant to hold an event, such as a control message. */
  skip(): void;
  /** Lets the sink write out what it holds. Await it between records, after every megabyte or so of input. */
  drain(): Promise<void>;
}

/** Passes everything on, with the offset that `at` makes of its own. */
export function forwarding(sink: RecordSink, at = (offset: number) => offset): RecordSink {
  return {
    columns: sink.columns,
    event: (offset, ...rest) => sink.event(at(offset), ...rest),
    ...(sink.closeRow && { closeRow: (offset, time) => sink.closeRow?.(at(offset), time) }),
    reject: (offset, ...rest) => sink.reject(at(offset), ...rest),
    qualify: (refusal) => sink.qualify?.(refusal),
    unusable: (field, value) => sink.unusable?.(field, value),
    skip: () => sink.skip(),
    drain: () => sink.drain(),
  };
}

/** Where an object's decompressed bytes went. Each part is counted on its own, so the sum is a real check. */
export interface ByteAccount {
  total: number;
  /** In events and skipped records. */
  records: number;
  /** White space and other framing between records. */
  space: number;
  rejects: number;
}

export interface ReadContext {
  key: string;
  keys?: KeyScheme;
  limits: Limits;
  /** For a cumulative job: the readings that the object was committed with before, oldest first. */
  earlier?: readonly FormatSpec['reading'][];
  /** The source's URL and the run's time. Absent where the rows are not kept. */
  origin?: { source: string; runTime: number };
}
