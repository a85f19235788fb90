// A source's keys are read one way. Another would file its objects under days where the ledger does not look.

import { UsageError } from '../model/errors.js';
import type { Job } from '../model/job.js';
import { DAY, startOf, UNDATED } from '../model/time.js';
import { fromLocalTime } from '../model/zone.js';
import type { State } from './state.js';

/** The earlier job whose way of reading the source's keys holds for later ones. */
export function jobThatFiled({ jobs, partitions, runs }: State, source: string): Job | undefined {
  const mayHaveFiled = Object.keys(partitions).length > 0 || runs.some(({ status }) => status === 'running');
  return mayHaveFiled ? jobs[source] : undefined;
}

/** A job that names no zone takes that of the source's earlier runs. */
export function withKeyZoneOf(state: State, job: Job): Job {
  const earlier = jobThatFiled(state, job.source.url);
  if (!earlier || (job.keyZone !== undefined && !job.keyZoneInferred)) return job;
  const { keyZone: _, keyZoneInferred: __, keyZoneOpen: ___, ...rest } = job;
  const { keyZone, keyZoneInferred, keyZoneOpen } = earlier;
  return {
    ...rest,
    ...(keyZone && { keyZone }),
    ...(keyZoneInferred && { keyZoneInferred }),
    ...(keyZoneOpen && { keyZoneOpen }),
  };
}

/** The flag of the source's earlier runs that the job goes against. */
export function keySchemeClash(state: State, { source, layout, keyZone }: Job): string | undefined {
  const earlier = state.jobs[source.url];
  const days = Object.values(state.partitions).map(({ day }) => day);
  if (!earlier || days.length === 0) return undefined;
  if (earlier.layout !== layout) return `--layout "${earlier.layout ?? 'auto'}"`;
  const before = earlier.keyZone ?? 'UTC';
  if (keyZone === undefined || keyZone === before) return undefined;
  const flag =
    earlier.keyZone && !earlier.keyZoneInferred
      ? `--key-zone ${before}`
      : `no --key-zone, and its keys taken for ${before}`;
  // An offset may give way to the zone that it stood for.
  const [ours, theirs] = [fromLocalTime(keyZone), fromLocalTime(before)];
  const edges = days.filter((day) => day !== UNDATED).flatMap((day) => [0, 1].map((n) => startOf(day) + n * DAY));
  return edges.some((time) => ours(time) !== theirs(time)) ? flag : undefined;
}

export function checkKeyScheme(state: State, job: Job): void {
  const flag = keySchemeClash(state, job);
  if (flag)
    throw new UsageError(
      `${job.source.url} was read into this destination with ${flag}. Use the same, with a wider --margin-minutes if need be, or another --dest.`,
    );
}
