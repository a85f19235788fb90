import * as z from 'zod';
import { sinkLocationSchema } from '../model/job.js';
import type { Entry } from './entry.js';

/** By the sink's URL. `dest` is where the destination lay when a job last named the sink. */
export const knownSinksSchema = z.record(z.string(), z.object({ location: sinkLocationSchema, dest: z.string() }));
export type KnownSinks = z.infer<typeof knownSinksSchema>;

/** A sink is known until a job drops it, so that every rollback reaches it. */
export function applyToSinks(known: KnownSinks | undefined, entry: Entry): KnownSinks | undefined {
  // A rollback run borrows the job of an earlier run, whose sinks may have been dropped since.
  if (entry.kind !== 'start' || entry.run.kind === 'rollback') return known;
  const { sinks, droppedSinks, dest } = entry.run.job;
  if (!sinks && !droppedSinks) return known;
  const next = { ...known };
  for (const url of droppedSinks ?? []) delete next[url];
  for (const location of sinks ?? []) next[location.url] = { location, dest: dest.url };
  return next;
}

export const sinkUrls = ({ sinks = {} }: { sinks?: KnownSinks }): string[] => Object.keys(sinks).sort();
