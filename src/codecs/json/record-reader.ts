import type { Refusal } from '../refusal.js';
import type { Gatherer } from './gatherer.js';

/** What a format makes of whole JSON objects. `record` is the index of a header in `spans`: see kernel.ts. */
export interface RecordReader {
  /** Whether an object found after damage looks like one of the format's records. It must change nothing. */
  isEvent(bytes: Buffer, spans: Int32Array, record: number): boolean;
  /** Gives a record of valid JSON and UTF-8 to the sink, or gives it nothing and says why not. `bytes` and `spans` hold until it settles. */
  take(
    bytes: Buffer,
    spans: Int32Array,
    record: number,
    offset: number,
  ): Refusal | undefined | Promise<Refusal | undefined>;
  /**
   * A quicker way to the same values. Fills the sink's columns from as many records as it likes, from `record` on, and
   * returns each one's time, or undefined for none. The caller closes the rows.
   */
  fillRun?(gatherer: Gatherer, record: number, slots: number): Float64Array | undefined;
}
