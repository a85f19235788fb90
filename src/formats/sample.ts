// What a format is shown of an archive, to say whether it fits and with which settings.

import type { FormatSpec } from '../model/job.js';

export interface SampledEvent {
  /** Its object's. */
  key: string;
  /** The record's own bytes. */
  text: string;
  time: number;
  hasId: boolean;
  /** Where the format's identity is one column of text. */
  id?: string;
  /** The first and last moment that its object's key names. */
  keyTimes?: readonly [number, number];
  /** The text columns that are not null. */
  row: Readonly<Record<string, string>>;
  wrappers: readonly Readonly<Record<string, unknown>>[];
}

/** What one format makes of the sampled objects. */
export interface SampleReading {
  events: SampledEvent[];
  rejects: { reason: string; detail: string }[];
  skipped: number;
}

export interface FormatSample {
  /** The start of each object, decompressed. */
  heads: readonly Buffer[];
  /** `options` add to those that the user gave. */
  read(options?: FormatSpec['options']): Promise<SampleReading>;
}

/** A field that may serve, with the share of the records that have it. */
export interface FieldShare {
  path: string;
  share: number;
}

export interface Recognition {
  /** The format's settings, named as in the library. They are its `options` too. */
  settings?: Record<string, string>;
  /** The likeliest first. */
  fields?: { id: FieldShare[]; time: FieldShare[] };
  /** What the sample cannot settle: by the setting's name, a sentence that asks for its flag. */
  needs?: Record<string, string>;
  /** The format takes any record, so one that knows this kind of record comes first. */
  isGeneral?: true;
}

/** Whether at least half of the records were read. */
export const isMostlyRead = ({ events, rejects }: SampleReading): boolean =>
  events.length > 0 && events.length >= rejects.length;

/** The share of the events that have each of these columns. */
export const sharesOf = ({ events }: SampleReading, ...columns: string[]): FieldShare[] =>
  columns.map((path) => ({ path, share: events.filter(({ row }) => path in row).length / events.length }));
