// An object is read again with the settings that wrote it, whichever run does the reading.

import { isDeepStrictEqual } from 'node:util';
import type { Job } from '../model/job.js';
import { DEFAULT_DEDUPE_DAYS } from '../model/job.js';
import type { Limits } from '../model/limits.js';
import { DEFAULT_LIMITS } from '../model/limits.js';
import type { ObjectRecord } from './entry.js';
import type { Ledger } from './ledger.js';
import { readingId, readingNamed } from './readings.js';
import { jobOfRun } from './run-jobs.js';
import type { State } from './state.js';

/** The settings of a job that decide an object's rows, and that may differ from run to run. */
export type ReadSettings = Pick<Job, 'limits' | 'reading' | 'cumulative' | 'dedupe' | 'dedupeDays'>;

export function readSettingsIn({ limits, reading, cumulative, dedupe, dedupeDays }: ReadSettings): ReadSettings {
  return { limits, dedupe, dedupeDays, ...(reading && { reading }), ...(cumulative && { cumulative }) };
}

export const dedupeAlike = (a: ReadSettings, b: ReadSettings) =>
  a.dedupe === b.dedupe && (!a.dedupe || a.dedupeDays === b.dedupeDays);

/** The `settings` of an object's record. It has none where they are those of `runJob`, the job of its run. */
export function storedSettings(settings: ReadSettings, runJob?: ReadSettings): ObjectRecord['settings'] {
  if (runJob && isDeepStrictEqual(readSettingsIn(settings), readSettingsIn(runJob))) return undefined;
  const { limits, dedupe, dedupeDays, reading, cumulative } = settings;
  return { limits, dedupe, dedupeDays, reading: cumulative ? readingId(reading) : reading };
}

function expanded({ reading, ...rest }: NonNullable<ObjectRecord['settings']>, { readings }: State): ReadSettings {
  if (typeof reading === 'string') return { ...rest, reading: readingNamed(reading, readings), cumulative: true };
  return readSettingsIn({ ...rest, reading });
}

/** For a caller that has the job of the object's run at hand. */
export const settingsGiven = ({ settings }: ObjectRecord, runJob: Job, state: State): ReadSettings =>
  settings ? expanded(settings, state) : readSettingsIn(runJob);

export async function settingsOf(
  ledger: Ledger,
  state: State,
  { settings, runId }: ObjectRecord,
): Promise<ReadSettings> {
  return settings ? expanded(settings, state) : readSettingsIn(await jobOfRun(ledger, state, runId));
}

/** Objects are deduped in the order of this time. It stays when an object is read again. */
export const rankOf = ({ firstCommittedAt, committedAt }: ObjectRecord) => firstCommittedAt ?? committedAt;

function combineLimits(
  own: Limits,
  asked: Limits,
  pick: (own: number, asked: number, usual: number) => number,
): Limits {
  const limits = { ...own };
  for (const name of Object.keys(limits) as (keyof Limits)[])
    limits[name] = pick(own[name], asked[name], DEFAULT_LIMITS[name]);
  return limits;
}

/**
 * The settings for an object in the table that a run lists, and that may gain rows by the run's. It takes the run's
 * reading, which a format allows only where no row is lost by it. No limit is lowered, and it is deduped as before.
 */
export function raisedBy(asked: ReadSettings, own: ReadSettings): ReadSettings {
  const limits = combineLimits(own.limits, asked.limits, (own, asked) => Math.max(own, asked));
  return readSettingsIn({ ...own, limits, reading: asked.reading, cumulative: asked.cumulative });
}

/**
 * The settings for an object that was withdrawn without a rerun, which is how a user has it read with other ones. A
 * setting that the run leaves at its default was not named, so it does not lower the object's own.
 */
export function replacedBy(asked: ReadSettings, own: ReadSettings): ReadSettings {
  const unlessDefault = (own: number, asked: number, usual: number) => (asked === usual ? Math.max(own, usual) : asked);
  return readSettingsIn({
    ...asked,
    limits: combineLimits(own.limits, asked.limits, unlessDefault),
    dedupeDays: unlessDefault(own.dedupeDays, asked.dedupeDays, DEFAULT_DEDUPE_DAYS),
  });
}
