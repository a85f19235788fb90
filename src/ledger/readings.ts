import { sha256 } from '../model/hash.js';
import type { Job } from '../model/job.js';

// A cumulative job's objects name the readings that gave their rows. The state holds each reading once, under that
// name.

type Reading = Job['reading'];
export type Readings = Record<string, NonNullable<Reading>>;

export const readingId = (reading: Reading) => sha256(JSON.stringify(reading ?? {})).slice(0, 16);

export function withReadingOf({ cumulative, reading = {} }: Job, known: Readings | undefined): { readings?: Readings } {
  return cumulative ? { readings: { ...known, [readingId(reading)]: reading } } : {};
}

/** What an object's record says once it has been read with these settings. */
export function readingsAfter(
  { cumulative, reading }: Pick<Job, 'cumulative' | 'reading'>,
  earlier: readonly string[] = [],
): { readings?: string[] } {
  return cumulative ? { readings: [...new Set([...earlier, readingId(reading)])] } : {};
}

export function readingNamed(id: string, known: Readings | undefined): Reading {
  if (known?.[id]) return known[id];
  throw new Error(`An object names the reading ${id}, which no run in the ledger has. Run "salvage verify".`);
}

/** The readings to try before `reading`. */
export function earlierReadings(
  { reading }: Pick<Job, 'reading'>,
  known: Readings | undefined,
  ids: readonly string[] = [],
): Reading[] {
  return (ids.at(-1) === readingId(reading) ? ids.slice(0, -1) : ids).map((id) => readingNamed(id, known));
}
