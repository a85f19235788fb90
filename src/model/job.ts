import * as z from 'zod';
import { type Limits, MEGABYTE } from './limits.js';
import type { Location } from './location.js';
import { MASK_MODES } from './message-options.js';
import { bodiesSettingSchema, isBronzeSelected, moduleChoiceSchema, moduleSchema } from './module.js';
import { REJECT_OUTCOMES } from './outcomes.js';
import type { SinkLocation } from './sink.js';
import { HOUR, MINUTE } from './time.js';
import { offsetOf } from './zone.js';

const locationShape = {
  url: z.string(),
  endpoint: z.string().optional(),
  region: z.string().optional(),
  profile: z.string().optional(),
  role: z.string().optional(),
  externalId: z.string().optional(),
  requesterPays: z.boolean().optional(),
  sse: z.string().optional(),
  kmsKey: z.string().optional(),
  acl: z.string().optional(),
};
const locationSchema: z.ZodType<Location> = z.object(locationShape);
export const maskSchema = z.object({ path: z.string(), mode: z.enum(MASK_MODES) });
export const sinkLocationSchema: z.ZodType<SinkLocation> = z.object({
  ...locationShape,
  options: z.record(z.string(), z.unknown()).optional(),
  rate: z.number().positive().optional(),
  rejects: z.enum(REJECT_OUTCOMES).optional(),
  masks: z.array(maskSchema).optional(),
  maskKeyEnv: z.string().optional(),
});

export const limitsSchema: z.ZodType<Limits> = z.object({
  recordBytes: z.number(),
  nesting: z.number(),
  objectBytes: z.number(),
  compressionLayers: z.number(),
});

/** An organisation's name becomes a folder name, so it is held to characters that are safe in one. */
export const ORG_PATTERN = /^[a-z0-9][a-z0-9._-]{0,127}$/;

const syncSchema = z.object({
  /** Where the first sync starts; without it, 60 days back. */
  primordial: z.number().optional(),
  /** Stands in for the present. */
  snapshot: z.number().optional(),
  maxDays: z.number().optional(),
  lookbackHours: z.number(),
  retainHours: z.number(),
  /** False where only modules are to run. */
  bronze: z.boolean(),
  // The rest is set when the run begins.
  /** Where the first sync of this source started. */
  start: z.number().optional(),
  /** The part of `window` that no earlier sync covered starts here. */
  cursor: z.number().optional(),
  /** `maxDays` ended the window before the snapshot time. */
  behind: z.boolean().optional(),
});

/** What a run was asked to do. It goes into history and the ledger, so it holds no secret. */
export const jobSchema = z.object({
  source: locationSchema,
  dest: locationSchema,
  format: z.string(),
  /** The format's settings that shape the table. The first run fixes them for the destination. */
  options: z.record(z.string(), z.unknown()).optional(),
  /** The format's settings that may change from run to run. */
  reading: z.record(z.string(), z.unknown()).optional(),
  /** That of the destination: see revision.ts. A run sets it as it begins, like `marginAfter`. */
  revision: z.number().optional(),
  /** An object that is read again keeps the rows that its earlier readings gave. */
  cumulative: z.literal(true).optional(),
  org: z.string().regex(ORG_PATTERN).optional(),
  window: z.object({ from: z.number().optional(), to: z.number().optional() }),
  /** A template of the source's keys, or `none`. Without it, the usual layouts are tried. */
  layout: z.string().optional(),
  /** The zone of the times in the keys. A run that names none takes that of the source's earlier runs. */
  keyZone: z.string().optional(),
  /** `keyZone` is an offset that a sample showed. */
  keyZoneInferred: z.literal(true).optional(),
  /** A sample showed no one zone for the keys, as where they name only days. */
  keyZoneOpen: z.literal(true).optional(),
  marginMinutes: z.number(),
  /** The margin lies after the window too. A run sets it as it begins, so that it is no part of a workflow's id. */
  marginAfter: z.literal(true).optional(),
  maxWindowDays: z.number(),
  compression: z.enum(['snappy', 'zstd', 'none']),
  dedupe: z.boolean(),
  dedupeDays: z.number(),
  /** Objects are packed into one activity up to this size. */
  packBytes: z.number(),
  fileBytes: z.number(),
  limits: limitsSchema,
  /** In dependency order. Without them, a run takes those that the ledger last saw. */
  modules: z.array(moduleSchema).optional(),
  /** Without it, a run takes the setting that the ledger last saw. */
  bodies: bodiesSettingSchema.optional(),
  selected: moduleChoiceSchema.optional(),
  sync: syncSchema.optional(),
  /** They join the sinks that the ledger knows, all of which a run delivers to. */
  sinks: z.array(sinkLocationSchema).optional(),
  /** The URLs of sinks for the ledger to forget. */
  droppedSinks: z.array(z.string()).optional(),
  /** Where the run's outcomes go as metrics. */
  cloudwatch: locationSchema.optional(),
  /** Of a rollback run: its `reading` is not the latest job's, and is meant for the objects that it withdraws. */
  newReading: z.literal(true).optional(),
  /** Only in Temporal: its large settings are left out, and a step takes the whole job from the run's start entry. */
  byReference: z.literal(true).optional(),
});

export type Job = z.infer<typeof jobSchema>;
export const DEFAULT_DEDUPE_DAYS = 1;
export const DEFAULT_PACK_BYTES = 64 * MEGABYTE;
export type FormatSpec = Pick<Job, 'format' | 'options' | 'reading' | 'revision'>;

/** The job as it was asked for, without what a run works out when it begins. */
export function asAsked({ newReading: _, marginAfter: _after, revision: _revision, ...job }: Job): Job {
  if (!job.sync) return job;
  const { start: _start, cursor: _cursor, behind: _behind, ...sync } = job.sync;
  return { ...job, window: {}, sync };
}

/** The events that make an object worth taking. A sync lists only recent folders, but wants all that it finds there. */
export function wantedWindow({ window, sync }: Pick<Job, 'window' | 'sync'>): Job['window'] {
  return sync?.start === undefined ? window : { ...window, from: sync.start };
}

const FURTHEST_ZONES = [12 * HOUR, 14 * HOUR] as const;

/** An object is filed under one time, so events of the window can lie in objects from just before it or after it. */
export function keyReachOf(job: MarginSettings): Job['window'] {
  const { window, marginMinutes, marginAfter, keyZone = 'UTC', keyZoneInferred, keyZoneOpen } = job;
  const { from, to } = window;
  const margin = marginMinutes * MINUTE;
  // A steady delay looks like a zone, and may end. So the objects that the keys would name in UTC are read too.
  const offset = keyZoneInferred ? offsetOf(keyZone) : 0;
  const [west, east] = keyZoneOpen ? FURTHEST_ZONES : [0, 0];
  return {
    ...(from !== undefined && { from: from - Math.max(margin, west) - Math.max(0, offset) }),
    ...(to !== undefined && { to: to + (marginAfter ? Math.max(margin, east) : 0) + Math.max(0, -offset) }),
  };
}

export type MarginSettings = Pick<Job, 'window' | 'marginMinutes' | 'marginAfter' | keyof KeyClock>;
export type KeyClock = Pick<Job, 'keyZone' | 'keyZoneInferred' | 'keyZoneOpen'>;

/** The job as this release runs it. */
export const withMarginAfter = (job: Job): Job => ({ ...job, marginAfter: true });

/** Whether a run lists its source. A rollback's does not, nor does one that only builds modules. */
export const listsSource = ({ kind, job }: { kind: string; job: Job }): boolean =>
  kind !== 'rollback' && isBronzeSelected(job);
