import type { Refusal } from '../refusal.js';
import type { Gatherer } from './gatherer.js';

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
}
