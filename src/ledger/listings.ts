// Which times the runs were asked for, and which they listed. The state forgets old runs, so it keeps this apart.

import * as z from 'zod';
import { type Job, keyReachOf, listsSource } from '../model/job.js';
import { BATCH_MS, keyTime } from '../model/key-time.js';
import { clustersOf, contains, hullOf, type Period, periodOf, union, windowOf } from '../model/periods.js';
import type { RunKind } from '../model/run.js';
import { overlaps } from '../model/time.js';
import { cursorKey } from './cursors.js';
import { changesOf, type Entry, type Outcome } from './entry.js';

const time = z.number();
const windowSchema = z.object({ from: time.optional(), to: time.optional() });

const listedSchema = z.object({
  from: time.optional(),
  to: time,
  /** The objects with keys from `keysFrom` up to `keysTo` were read for it. */
  keysFrom: time.optional(),
  keysTo: time,
  /** It was listed so soon that objects with events after this time may not have arrived. */
  settled: time.optional(),
  /** The run that listed its end read no object after its window. */
  noMarginAfter: z.literal(true).optional(),
});

const failedSchema = z.object({
  /** An object's key, or a day. */
  key: z.string(),
  error: z.string(),
  runId: z.string(),
  window: windowSchema,
});

const listingSchema = z.object({
  source: z.string(),
  /** The `--org` of its runs. */
  org: z.string().optional(),
  /** Each ends where its run began, at the latest. */
  asked: z.array(windowSchema),
  /** The earliest start and the latest end that a user named. */
  named: windowSchema,
  listed: z.array(listedSchema),
  /** What a run ended without, and no later one has read or found gone. */
  failed: z.array(failedSchema),
  isSynced: z.literal(true).optional(),
  /** When the last run ended that completed. */
  completedAt: time.optional(),
});

/** By source and `--org`, as the cursors are. */
export const listingsSchema = z.record(z.string(), listingSchema);

export type Listings = z.infer<typeof listingsSchema>;
export type Listing = z.infer<typeof listingSchema>;
export type Listed = z.infer<typeof listedSchema>;
export type FailedRead = z.infer<typeof failedSchema>;

interface Run {
  kind: RunKind;
  job: Job;
  startedAt: number;
}

/** `run` is the entry's own, where it has begun. */
export function applyToListings(listings: Listings, entry: Entry, run: Run | undefined): Listings {
  if (entry.kind === 'commit' || entry.kind === 'loss') return withoutFailures(listings, entry);
  const own = entry.kind === 'start' ? { ...entry.run, startedAt: entry.time } : run;
  if ((entry.kind !== 'start' && entry.kind !== 'finish') || !own || !listsSource(own)) return listings;
  const { source, org } = own.job;
  const key = cursorKey(own.job);
  const known = listings[key] ?? {
    source: source.url,
    ...(org && { org }),
    asked: [],
    named: {},
    listed: [],
    failed: [],
  };
  return { ...listings, [key]: entry.kind === 'start' ? afterStart(known, own) : afterFinish(known, own, entry) };
}

/** Time that has not come yet cannot have been listed. */
function periodOfRun({ job, startedAt }: Run): Period {
  const { from, to } = periodOf(job.window);
  return { from, to: Math.min(to, startedAt) };
}

function afterStart(listing: Listing, run: Run): Listing {
  const { window, sync } = run.job;
  const from = sync ? sync.primordial : window.from;
  const to = window.to === undefined ? undefined : periodOfRun(run).to;
  const extreme = (pick: typeof Math.min, a: number | undefined, b: number | undefined) =>
    a === undefined || b === undefined ? (a ?? b) : pick(a, b);
  return {
    ...listing,
    ...(sync && { isSynced: true }),
    asked: union([...listing.asked.map(periodOf), periodOfRun(run)]).map(windowOf),
    named: { from: extreme(Math.min, listing.named.from, from), to: extreme(Math.max, listing.named.to, to) },
  };
}

function afterFinish(listing: Listing, run: Run, entry: Extract<Entry, { kind: 'finish' }>): Listing {
  const { outcome, runId } = entry;
  const { job } = run;
  const hasListed = outcome.allDays ?? outcome.covered ?? outcome.status === 'completed';
  const failures = failuresOf(outcome).map((failure) => ({ ...failure, runId, window: job.window }));
  const wasTried = ({ key, window }: FailedRead) => {
    if (failures.some((failure) => failure.key === key)) return true;
    const begun = keyTime(key, job)?.begun;
    const isListed = begun && overlaps(keyReachOf(job), ...begun);
    return hasListed && (isListed || contains(periodOf(job.window), periodOf(window)));
  };
  return {
    ...listing,
    listed: hasListed ? joined([...listing.listed, listedBy(run)]) : listing.listed,
    failed: [...listing.failed.filter((failure) => !wasTried(failure)), ...failures],
    ...(outcome.status === 'completed' && { completedAt: entry.time }),
  };
}

function failuresOf({ failures, failedDays = [] }: Outcome) {
  const days = failedDays.filter((day) => !failures.some(({ key }) => key === day));
  return [...failures, ...days.map((key) => ({ key, error: 'More objects failed than a run names.' }))];
}

function listedBy(run: Run): Listed {
  const { job, startedAt } = run;
  const { from, to } = periodOfRun(run);
  const keys = periodOf(keyReachOf(job));
  const settled = startedAt - BATCH_MS;
  return {
    ...(from > -Infinity && { from, keysFrom: keys.from }),
    ...{ to, keysTo: Math.min(keys.to, startedAt) },
    ...(settled < to ? { settled } : !job.marginAfter && { noMarginAfter: true }),
  };
}

/** Joins what touches. The start and the end of each result are as well known as any one run knew them. */
export function joined(listed: readonly Listed[]): Listed[] {
  return clustersOf(listed.map((each) => ({ ...each, ...periodOf(each) }))).map((cluster) => {
    const { from, to } = hullOf(cluster);
    const keys = hullOf(cluster.map(({ keysFrom = -Infinity, keysTo }) => ({ from: keysFrom, to: keysTo })));
    const settled = Math.max(...cluster.map((each) => each.settled ?? each.to));
    return {
      ...(from > -Infinity && { from, keysFrom: keys.from }),
      ...{ to, keysTo: keys.to },
      ...(settled < to && { settled }),
      ...(cluster.every((each) => each.to < to || each.noMarginAfter) && { noMarginAfter: true }),
    };
  });
}

/** An object that was read, or whose loss was accepted, has a record that speaks for it. */
function withoutFailures(listings: Listings, entry: Entry): Listings {
  if (Object.values(listings).every(({ failed }) => failed.length === 0)) return listings;
  const records = changesOf(entry).flatMap(({ objects }) => objects.filter(({ reread }) => !reread));
  const [keys, urls] = [new Set(records.map(({ key }) => key)), new Set(records.map((o) => `${o.source}/${o.key}`))];
  return Object.fromEntries(
    Object.entries(listings).map(([name, listing]) => {
      const isRead = ({ key }: FailedRead) => keys.has(key) || urls.has(`${listing.source}/${key}`);
      return [name, { ...listing, failed: listing.failed.filter((failure) => !isRead(failure)) }];
    }),
  );
}
