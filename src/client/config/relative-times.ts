// `--from 3h`. A job and a replay are found again by their times, so nothing beyond this file sees a relative one.

import { parseDuration } from '../../model/duration.js';
import { UsageError } from '../../model/errors.js';
import { iso } from '../../model/time.js';
import { flagSpelling, type Settings } from './flags.js';
import { VERBS, type VerbName } from './verbs.js';

/** Not `--day`, which names a day's folder and no moment. */
const MOMENTS = ['from', 'to', 'writtenSince', 'primordialDate', 'snapshotTime'] as const;

/** Each number has its unit, since `20240401` is a date. */
const LENGTH = /^((?:\d+(?:\.\d+)? *(?:s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?) *)+)(?:ago)?$/i;

export interface RelativeTime {
  flag: string;
  given: string;
  /** The moment that it stood for, as the flag takes it. */
  absolute: string;
}

function momentOf(flag: string, given: string, now: number): number | undefined {
  const [, length] = LENGTH.exec(given) ?? [];
  if (length === undefined && /^\d+ *(?:w|weeks?|months?|y|years?)(?: ago)?$/i.test(given))
    throw new UsageError(`${flag} "${given}" has a unit that is not taken. Give it in s, m, h or d, as in 7d.`);
  if (length === undefined) return undefined;
  if (/\d *M(?![A-Za-z])/.test(length))
    throw new UsageError(`${flag} "${given}" could mean minutes or months. Write minutes as 30m, and days as 30d.`);
  const time = now - parseDuration(flag, length);
  if (time < 0) throw new UsageError(`${flag} "${given}" lies before 1970. Give a shorter time, or a date.`);
  return Math.floor(time / 1000) * 1000;
}

/** The settings with each length of time replaced by the moment so long before `now`. */
export function withAbsoluteTimes(settings: Settings, verb: VerbName, now: number) {
  const resolved = { ...settings };
  const relative: RelativeTime[] = [];
  for (const name of MOMENTS.filter((name) => VERBS[verb].flags.includes(name))) {
    const [flag, given] = [flagSpelling(name), settings[name]?.trim() ?? ''];
    const time = momentOf(flag, given, now);
    if (time === undefined) continue;
    const absolute = iso(time).replace('.000Z', 'Z');
    resolved[name] = absolute;
    relative.push({ flag, given, absolute });
  }
  return { settings: resolved, relative };
}
