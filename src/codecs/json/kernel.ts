import type { Gatherer } from './gatherer.js';

/*
 * A kernel writes each whole record to `spans` as a header, followed by one entry for each top-level field.
 * Positions are indexes into the scanned bytes, and ends are exclusive.
 */
export const RECORD_START = 0;
export const RECORD_END = 1;
/** The index in `spans` just past this record's fields, where the next record's header is. */
export const RECORD_NEXT = 2;
export const RECORD_SLOTS = 3;

/** A key's span leaves out its quotes. A value's span is its whole JSON text. */
export const KEY_START = 0;
export const KEY_END = 1;
export const VALUE_START = 2;
export const VALUE_END = 3;
/** 1 where the value is a string with a backslash in it, else 0. */
export const VALUE_ESCAPED = 4;
export const FIELD_SLOTS = 5;

/**
 * - `paused`: between records, at the end of the bytes, after `maxRecords`, or at a byte that starts no object.
 * - `cut`: the bytes end inside a record.
 * - `invalid`: a record breaks JSON's grammar.
 * - `deep`: a record is nested too deeply.
 */
export type ScanStop = 'paused' | 'cut' | 'invalid' | 'deep';

export interface Scan {
  stop: ScanStop;
  /** Valid until the next scan. */
  spans: Int32Array;
  /** How many slots of `spans` the whole records fill. */
  slots: number;
  /** The first byte not consumed: the start of the record at fault, if there is one. */
  next: number;
  /** The white space and commas consumed between records. */
  space: number;
  /** The byte at which the record failed. */
  faultAt: number;
  /** The starts of the objects and arrays still open at `faultAt`, outermost first. Valid until the next scan. */
  open: Int32Array;
  /** Present if the kernel can turn these records into columns. */
  gatherer?: Gatherer;
}

/** Checks JSON's grammar, but not UTF-8, over a run of objects. */
export interface Kernel {
  /** Memory for the bytes to scan, with room past `size` for the kernel's own use. */
  allocate(size: number): Buffer;
  /** `bytes` must come from `allocate`. A record alone has a depth of 1. */
  scan(bytes: Buffer, start: number, end: number, maxDepth: number, maxRecords: number): Scan;
}
