import { sha256 } from '../model/hash.js';
import type { Job } from '../model/job.js';
import type { ObjectRecord } from './entry.js';

/** A hash of the settings that decide which of an object's records become rows. */
export function recipeOf({ limits, reading }: Pick<Job, 'limits' | 'reading'>): string {
  const { recordBytes, nesting, objectBytes, compressionLayers } = limits;
  return sha256(JSON.stringify([recordBytes, nesting, objectBytes, compressionLayers, reading])).slice(0, 8);
}

/** Under a raised limit or another configuration, the records that an object lost may come through. */
export function mayGainFrom(recipe: string, record: ObjectRecord): boolean {
  return record.rejected + record.skipped > 0 && (record.recipe ?? recipe) !== recipe;
}
