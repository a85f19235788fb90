import type { RecordSink } from '../../codecs/record-sink.js';
import { formatOf } from '../../formats/registry.js';
import type { Context } from '../../ledger/context.js';
import { mendingOf } from '../../ledger/mends.js';
import { builderFor } from '../../model/column-builders.js';
import { isFault, StalePlan } from '../../model/errors.js';
import { type RunRef, runTimeOf } from '../../model/run.js';
import { encodeBatch } from '../../parquet/encode.js';
import { inMemory } from '../../parquet/file.js';
import type { TableWriter } from '../../table/table-writer.js';
import { readObject } from '../convert/read-object.js';
import { RejectBuffer } from '../convert/row-buffer.js';
import { ROW_GROUP_BYTES } from '../convert/staging.js';
import type { Deduped } from './dedupe-objects.js';

/** Stores an object's conflicting copies as rejects. Staged rows lack the raw bytes, so it is read once more. */
export async function writeConflicts(
  context: Context,
  { runId, job }: RunRef,
  { id, pack, object, conflicts, settings }: Deduped,
  writer: TableWriter,
): Promise<void> {
  const { key, etag, date } = object;
  const format = await formatOf({ ...job, reading: settings.reading });
  const rejects = new RejectBuffer();
  rejects.beginObject(key, { runId, runTime: runTimeOf(runId) });
  const flush = async () => {
    if (rejects.rows === 0) return;
    const file = inMemory(await encodeBatch(rejects.specs, rejects.batch(), job.compression));
    await writer.add({ table: 'rejects', date, file, spans: [{ objectId: id, start: 0, end: rejects.rows }] });
    rejects.reset();
  };

  const columns = format.columns.map(builderFor);
  let ordinal = 0;
  const sink: RecordSink = {
    columns,
    event(offset, _time, source, start, end) {
      const holder = conflicts.get(ordinal++);
      if (holder === undefined) return;
      const detail = `An event with this ${format.identity.join(', ')} but other content was kept from ${holder}.`;
      rejects.add(offset, source.subarray(start, end), 'conflict', detail);
    },
    reject() {},
    skip() {},
    async drain() {
      for (const column of columns) column.reset();
      if (rejects.byteLength >= ROW_GROUP_BYTES) await flush();
    },
  };
  try {
    const chunks = (await context.open(pack.source)).stream(key, { etag, signal: context.signal });
    const mending = mendingOf(await context.open(job.dest), object.mends);
    const { sha256 } = await readObject({ format, limits: settings.limits, key, keys: pack, mending }, chunks, sink);
    if (sha256 !== object.sha256) throw new StalePlan(`${key} changed after it was converted`);
  } catch (error) {
    if (isFault(error, 'changed', 'missing', 'archived')) throw new StalePlan(error.message);
    throw error;
  }
  await flush();
}
