import type { Refusal } from '../refusal.js';
import type { ByteWindow } from './byte-window.js';
import type { DamageSink } from './damage-reader.js';
import type { Gatherer } from './gatherer.js';
import type { ObjectProbe } from './object-probe.js';

/** How a format reads complete JSON objects. `record` is the index of a header in `spans`: see kernel.ts. */
export interface RecordReader {
  /** Whether an object found after damage looks like one of the format's records. It must change nothing. */
  isEvent(bytes: Buffer, spans: Int32Array, record: number): boolean;
  /**
   * Adds a record of valid JSON and UTF-8 to the sink, or adds nothing and returns why it is rejected. `bytes` and
   * `spans` stay valid until the call returns, or its promise settles.
   */
  take(
    bytes: Buffer,
    spans: Int32Array,
    record: number,
    offset: number,
  ): Refusal | undefined | Promise<Refusal | undefined>;
  /**
   * A fast path that must give the same values as `take`. Fills the sink's columns from any number of records, from
   * `record` on, and returns their event times, or undefined if it took none. The caller then calls `closeRow` for
   * each.
   */
  fillRun?(gatherer: Gatherer, record: number, slots: number): Float64Array | undefined;
  readonly framing?: Framing;
}

/** A splitter that has stopped, at `window.kept`, before bytes that are no whole record. */
export interface Stop extends DamageSink {
  readonly window: ByteWindow;
  readonly probe: ObjectProbe;
  /** How many whole objects came before. */
  readonly objectsSeen: number;
  /** Counts bytes that held records in another form. */
  records(length: number): void;
  /** Rejects up to the next record. */
  readDamage(within?: 'list'): Promise<void>;
}

/** Reads what may stand among records besides white space. */
export interface Framing {
  /** The records are the items of a list inside an object, so a bracket is no top-level array's. */
  readonly isInList: boolean;
  /** Accounts for some bytes and moves `window.kept` past them, or returns false and leaves them to be damage. */
  read(stop: Stop): Promise<boolean>;
  /** The stream has ended, with no fault of its own. */
  end(stop: Stop): void;
}
