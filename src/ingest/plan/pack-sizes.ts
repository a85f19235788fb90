import { compressionOf } from '../../codecs/compression/decompress.js';
import { SAMPLE_BYTES } from '../../codecs/foreign-formats.js';
import { sum } from '../../model/counts.js';
import { StoreError } from '../../model/errors.js';
import { DEFAULT_PACK_BYTES, type Job } from '../../model/job.js';
import { bufferOf } from '../../model/spans.js';
import type { ObjectInfo, Source } from '../../stores/store.js';

/** A partition with this much to read is large: its files are to be larger, and so its packs are. */
const LARGE_BYTES = 1e9;
const LARGE_FILE_SHARE = 1 / 4;
const LEAST_PACKS = 6;
const MOST_GROWTH = 4;
/** So many objects take about as long to open as a pack's bytes take to convert. */
const MOST_OBJECTS_IN_PACK = 1000;

export interface PackSizes {
  bytes: number;
  objects: number;
  leastFileBytes?: number;
}

/** For the objects that one source has to read in one partition. Only the default size grows. */
export async function packSizesOf(
  job: Job,
  objects: readonly ObjectInfo[],
  open: () => Promise<Source>,
): Promise<PackSizes> {
  const bytes = sum(objects.map(({ size }) => size));
  if (bytes < LARGE_BYTES) return { bytes: job.packBytes, objects: MOST_OBJECTS_IN_PACK };
  const leastFileBytes = LARGE_FILE_SHARE * job.fileBytes;
  const largest = objects.reduce((a, b) => (b.size > a.size ? b : a));
  const mayGrow = job.packBytes === DEFAULT_PACK_BYTES && !(await isCompressed(await open(), largest));
  const growth = mayGrow ? Math.min(MOST_GROWTH, bytes / LEAST_PACKS / job.packBytes) : 1;
  return { bytes: growth * job.packBytes, objects: growth * MOST_OBJECTS_IN_PACK, leastFileBytes };
}

/** A compressed pack gives a large file as it is. An object that cannot be read is left for its conversion to report. */
async function isCompressed(source: Source, { key, size }: ObjectInfo): Promise<boolean> {
  try {
    const head = await source.read(key, { offset: 0, length: Math.min(size, SAMPLE_BYTES) });
    return compressionOf(bufferOf(head)) !== undefined;
  } catch (error) {
    if (error instanceof StoreError) return true;
    throw error;
  }
}
