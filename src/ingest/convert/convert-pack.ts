import { randomBytes } from 'node:crypto';
import type { Format } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import { toJsonBytes } from '../../ledger/codec.js';
import type { Context } from '../../ledger/context.js';
import { mendingOf } from '../../ledger/mends.js';
import { earlierReadings } from '../../ledger/readings.js';
import { sum } from '../../model/counts.js';
import { StalePlan, StoreError } from '../../model/errors.js';
import { keyReachOf, wantedWindow } from '../../model/job.js';
import type { PlanRef } from '../../model/plan.js';
import { type Amount, type Failure, runTimeOf } from '../../model/run.js';
import type { Source } from '../../stores/store.js';
import { despiteOutage, ReadRetries, refuseVanished } from '../outage.js';
import {
  type ConvertedObject,
  loadWork,
  type Pack,
  type PackResult,
  type PlannedObject,
  packPath,
  planFolder,
  resultPath,
  settingsInPack,
} from '../work-files.js';
import { FetchAhead } from './fetch-ahead.js';
import { lookBack } from './look-back.js';
import { ObjectSink } from './object-sink.js';
import { readObject } from './read-object.js';
import { Staging } from './staging.js';

const VERSIONS_OF_ONE_OBJECT = 3;
/**
 * Up to this many buffers are handed back to the source for reuse, once the object has ended and no format holds them.
 */
const RECYCLED_CHUNKS = 12;

/** A fault of the source, as opposed to one of the destination, which is no reason to give an object up. */
class SourceFault extends Error {
  constructor(override readonly cause: StoreError) {
    super(cause.message);
  }
}

interface Conversion {
  context: Context;
  plan: PlanRef;
  /** With the job's settings. */
  format: Format;
  source: Source;
  pack: Pack;
  staging: Staging;
  runTime: number;
  objectsDone: number;
  bytesDone: number;
  bytesTotal: number;
}

/**
 * Fetches, splits and validates the objects of one pack, and stages their rows. Nothing becomes visible. It counts the
 * objects that it could read, and the bytes of all.
 */
export async function convertPack(
  context: Context,
  { plan, index }: { plan: PlanRef; index: number },
): Promise<Amount> {
  const { job } = plan.run;
  const [dest, format] = await Promise.all([context.open(job.dest), formatOf(job)]);
  const pack = await loadWork<Pack>(dest, packPath(plan, index));
  if (!pack) throw new StalePlan('its stored plan is gone');
  const bytes = sum(pack.objects.map(({ size }) => size));
  const earlier = context.attempt > 1 && (await loadWork<PackResult>(dest, resultPath(plan, index)));
  if (earlier) return { objects: earlier.objects.length, bytes };

  const source = await context.open(pack.source);
  const { signal } = context;
  const { key, etag } = pack.tails?.objectBefore ?? {};
  const staging = new Staging({
    ...{ ...job, store: dest, format, runId: plan.run.runId, tails: pack.tails, signal },
    // A timed-out attempt may still be writing, so each has files of its own.
    droppedPath: `${planFolder(plan)}${index}-${randomBytes(6).toString('hex')}.dropped`,
    lookBack: key
      ? () => lookBack({ format, limits: job.limits, key, keys: pack }, source.stream(key, { etag, signal }), signal)
      : undefined,
  });
  const runTime = runTimeOf(plan.run.runId);
  const conversion = {
    context,
    plan,
    format,
    source,
    pack,
    runTime,
    staging,
    objectsDone: 0,
    bytesDone: 0,
    bytesTotal: bytes,
  };
  try {
    await staging.begin();
    const converted = await convertAll(conversion, pack.objects);
    context.report({ stage: 'write', objectsDone: conversion.objectsDone, bytesDone: bytes, bytesTotal: bytes });
    const result: PackResult = { ...pack, ...converted, ...(await staging.close()) };
    await dest.putIfAbsent(resultPath(plan, index), toJsonBytes(result), { scratch: true });
    return { objects: converted.objects.length, bytes };
  } catch (error) {
    await staging.abort();
    throw error;
  }
}

async function convertAll(conversion: Conversion, planned: PlannedObject[]) {
  const { context, source } = conversion;
  const objects: ConvertedObject[] = [];
  const failures: Failure[] = [];
  let stillLost = 0;
  const retries = new ReadRetries(context, source, planned);
  const fetcher = new FetchAhead(source, planned, context.signal);
  try {
    for (const [index, object] of planned.entries()) {
      try {
        objects.push(await convertWithRetries(conversion, retries, object, fetcher.chunksOf(index)));
      } catch (error) {
        context.signal.throwIfAborted();
        if (!(error instanceof SourceFault)) throw error;
        if (object.accepted) stillLost++;
        else failures.push({ key: object.key, error: error.message });
      }
      conversion.objectsDone = objects.length;
      conversion.bytesDone += object.size;
    }
  } finally {
    fetcher.close();
  }
  return { objects, failures, stillLost };
}

/** An object that changed since it was listed is read as it is now. */
async function convertWithRetries(
  conversion: Conversion,
  retries: ReadRetries,
  listed: PlannedObject,
  opened: AsyncIterable<Uint8Array>,
) {
  const { source, context, staging } = conversion;
  let [object, chunks] = [listed, opened];
  for (let [reads, versions, misses] = [1, 1, 0]; ; reads++) {
    try {
      const converted = await convertObject(conversion, object, chunks);
      await staging.endObject(converted.taken);
      if (reads > 1) retries.recovered();
      return converted;
    } catch (error) {
      context.signal.throwIfAborted();
      if (!(error instanceof SourceFault)) throw error;
      await staging.endObject(false);
      const { cause } = error;
      if (cause.fault === 'changed' && versions++ < VERSIONS_OF_ONE_OBJECT) {
        object = { ...listed, ...(await despiteOutage(context, source.url, () => source.stat(listed.key))) };
      } else if (cause.fault === 'missing' && misses++ === 0) {
        await despiteOutage(context, source.url, () => refuseVanished(source));
      } else if (cause.fault !== 'transient') throw error;
      // The first read was opened ahead of its turn, so its fault may be old.
      else if (reads > 1 && !(await retries.wait(object.key, cause))) throw error;
      chunks = source.stream(object.key, { etag: object.etag, signal: context.signal });
    }
  }
}

async function convertObject(conversion: Conversion, object: PlannedObject, chunks: AsyncIterable<Uint8Array>) {
  const { context, plan, pack, source, staging, objectsDone, bytesTotal } = conversion;
  const { runId, job } = plan.run;
  const settings = settingsInPack(job, pack, object);
  const format = await (object.settings === undefined
    ? conversion.format
    : formatOf({ ...job, reading: settings.reading }));
  const sink = new ObjectSink(staging, object, {
    runId,
    runTime: conversion.runTime,
    window: object.foreign ? {} : wantedWindow(job),
    keysTo: keyReachOf(job).to ?? Infinity,
    keys: pack,
    format,
    signal: context.signal,
  });
  const used: Uint8Array[] = [];
  async function* reported() {
    let { bytesDone } = conversion;
    const report = () => context.report({ stage: 'convert', object: object.key, objectsDone, bytesDone, bytesTotal });
    report();
    try {
      for await (const chunk of chunks) {
        bytesDone += chunk.length;
        report();
        if (source.recycle && used.length < RECYCLED_CHUNKS) used.push(chunk);
        yield chunk;
      }
    } catch (error) {
      throw error instanceof StoreError ? new SourceFault(error) : error;
    }
  }
  const origin = { source: source.url, runTime: conversion.runTime };
  const earlier = object.earlier && earlierReadings(settings, pack.readings, object.earlier);
  const mending = object.mends && mendingOf(await context.open(job.dest), object.mends);
  const read = await readObject(
    { format, limits: settings.limits, key: object.key, keys: pack, origin, earlier, mending },
    reported(),
    sink,
  );
  for (const chunk of used) source.recycle?.(chunk);
  await sink.drain();
  return Object.assign(sink.result(read.account), read);
}
