import { sha256 } from '../model/hash.js';
import type { Job } from '../model/job.js';

// A cumulative job's objects name the readings that gave their rows. The state holds each reading once, under that name.

type Reading = Job['reading'];
export type Readings = Record<string, NonNullable<Reading>>;

const readingId = (reading: Reading) => sha256(JSON.stringify(reading ?? {})).slice(0, 16);

export function withReadingOf({ cumulative, reading = {} }: Job, known: Readings | undefined): { readings?: Readings } {
  return cumulative ? { readings: { ...known, [readingId(reading)]: reading } } : {};
}

/** What an object's record says once the job has read it. */
export function readingsAfter({ cumulative, reading }: Job, earlier: readonly string[] = []): { readings?: string[] } {
  return cumulative ? { readings: [...new Set([...earlier, readingId(reading)])] } : {};
}

/** The readings to try before the job's own. */
export function earlierReadings({ reading }: Job, known: Readings | undefined, ids: readonly string[] = []): Reading[] {
  return (ids.at(-1) === readingId(reading) ? ids.slice(0, -1) : ids).map((id) => {
    if (!known?.[id])
      throw new Error(`An object names the reading ${id}, which no run in the ledger has. Run "salvage verify".`);
    return known[id];
  });
}
