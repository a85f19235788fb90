// The first bytes of some objects, and what a format makes of them.

import { compressionOf, decompress } from '../../codecs/compression/decompress.js';
import type { RecordSink } from '../../codecs/record-sink.js';
import { StreamDamage } from '../../codecs/refusal.js';
import { once } from '../../codecs/wrappers/text-encodings.js';
import type { Format } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import type { FormatSample, SampleReading } from '../../formats/sample.js';
import { builderFor } from '../../model/column-builders.js';
import type { FormatSpec, Job } from '../../model/job.js';
import { type KeyScheme, keyTime } from '../../model/key-time.js';
import { MEGABYTE } from '../../model/limits.js';
import { bufferOf } from '../../model/spans.js';
import type { ObjectInfo, Source } from '../../stores/store.js';
import { textsOf } from './row-texts.js';

/** The second is for an object whose first record, or first Avro block, is longer than the first. */
export const HEAD_BYTES = [64 * 1024, 4 * MEGABYTE] as const;
const MOST_EVENTS = 200;

export interface Head {
  key: string;
  /** Decompressed. */
  bytes: Buffer;
  compression?: string;
  /** The object goes on after these bytes. */
  isCut: boolean;
  /** Why the object's compression ends early. */
  damage?: StreamDamage;
}

export type Reading = KeyScheme & Pick<Job, 'limits'>;

export async function headOf(
  source: Source,
  { key, size }: ObjectInfo,
  length: number,
  { limits }: Reading,
): Promise<Head> {
  const stored = bufferOf(await source.read(key, { offset: 0, length }));
  const parts: Uint8Array[] = [];
  let damage: StreamDamage | undefined;
  try {
    for await (const part of decompress(once(stored), { ...limits, objectBytes: 2 * length })) parts.push(part);
  } catch (error) {
    if (!(error instanceof StreamDamage)) throw error;
    damage = error;
  }
  const isCut =
    damage?.reason === 'object_too_large' ||
    (size > length && (damage?.reason ?? 'truncated_compression') === 'truncated_compression');
  return { key, bytes: Buffer.concat(parts), compression: compressionOf(stored), isCut, ...(!isCut && { damage }) };
}

/** The heads as one format is shown them. */
export function sampleOf(heads: readonly Head[], spec: FormatSpec, reading: Reading): FormatSample {
  return {
    heads: heads.map(({ bytes }) => bytes),
    async read(options) {
      const format = await formatOf({ ...spec, revision: reading.revision, options: { ...spec.options, ...options } });
      const all: SampleReading = { events: [], rejects: [], skipped: 0 };
      for (const head of heads) await readHead(format, head, reading, all);
      return all;
    },
  };
}

async function readHead(format: Format, head: Head, keys: Reading, all: SampleReading): Promise<void> {
  const { key, bytes, isCut, damage } = head;
  const columns = format.columns.map(builderFor);
  const ids = columns[format.columns.findIndex(({ name }) => name === format.identity[0])];
  const rejects: SampleReading['rejects'] = [];
  let events = 0;
  /** The cut that the sample made gives the last reject, unless a record follows that. */
  let endsInReject = false;
  const sink: RecordSink = {
    columns,
    event(_offset, time, source, start, end) {
      endsInReject = false;
      if (events++ < MOST_EVENTS) {
        const row = textsOf(format, sink.columns);
        const text = bufferOf(source).toString('utf8', start, end);
        const wrappers = JSON.parse(row._extra ?? '{}')._wrappers;
        const at = keyTime(key, keys)?.begun;
        all.events.push({
          key,
          text,
          time,
          hasId: ids?.column().valid[0] === 1,
          row,
          keyTimes: at,
          id: format.identity.length === 1 ? row[format.identity[0] as string] : undefined,
          wrappers: Array.isArray(wrappers) ? wrappers.map(Object) : [],
        });
      }
      for (const column of columns) column.reset();
    },
    reject(_offset, _raw, reason, detail) {
      endsInReject = events < MOST_EVENTS;
      if (endsInReject) rejects.push({ reason, detail });
    },
    skip: () => all.skipped++,
    async drain() {},
  };
  async function* chunks() {
    yield bytes;
    if (damage) throw damage;
  }
  await format.read(chunks(), { key, keys, limits: keys.limits }, sink);
  const isWholeObject = /^(?:foreign_format|unsupported_compression|not_avro)$/.test(rejects.at(-1)?.reason ?? '');
  if (isCut && endsInReject && !isWholeObject) rejects.pop();
  all.rejects.push(...rejects.slice(0, MOST_EVENTS));
}
