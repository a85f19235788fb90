// What `inspect` says of one stream of objects.

import type { FieldShare } from '../../formats/sample.js';
import { kindsOf } from '../../ingest/sample/fit.js';
import { keyZoneOf } from '../../ingest/sample/key-clock.js';
import type { Stream } from '../../ingest/sample/sample.js';
import type { Finding } from '../../ingest/sample/verdict.js';
import { spread } from '../../ingest/sample/walk.js';
import { sortedSet } from '../../model/collections.js';
import { sum } from '../../model/counts.js';
import { type KeyScheme, keyTime } from '../../model/key-time.js';
import { shortened } from '../../model/printable.js';
import { HOUR, iso } from '../../model/time.js';

const RECORDS_SHOWN = 3;
const LONGEST_RECORD = 400;

export interface StreamReport {
  /** The folders above the date, and a Firehose stream's name. Empty for the top of the source. */
  name: string;
  objects: number;
  bytes: number;
  /** What the rest is known from. */
  sampled: Record<'objects' | 'records' | 'rejected' | 'skipped' | 'withoutId' | 'withoutTime', number>;
  /** Null where no format reads most of the sampled records. */
  format: string | null;
  /** The format's settings, named as in the library. */
  settings: Record<string, string>;
  /** What the sample cannot settle, each with the flag that does. */
  needs: string[];
  /** `none` stands for objects without any. */
  compression: string[];
  wrappers: string[];
  layout: { example: string; dated: 'to the second' | 'by hour' | 'by day' | 'no'; keyZone: string | null };
  /** `of` says whether the keys that were listed give it, or only the events that were sampled. */
  span: { from: string; to: string; of: 'keys' | 'sample' } | null;
  /** The likeliest first. Empty where the format has no choice of fields. */
  fields: { id: FieldShare[]; time: FieldShare[] };
  /** Shortened. */
  records: string[];
  rejects: { reason: string; detail: string; count: number }[];
}

function spanOf(times: readonly number[], of: 'keys' | 'sample'): StreamReport['span'] {
  const sorted = Float64Array.from(times.filter((time) => !Number.isNaN(time))).sort();
  return sorted.length > 0 ? { from: iso(sorted[0] as number), to: iso(sorted.at(-1) as number), of } : null;
}

function datedBy(begun?: readonly [number, number]): StreamReport['layout']['dated'] {
  if (!begun) return 'no';
  return begun[1] - begun[0] < 1000 ? 'to the second' : begun[1] - begun[0] < 2 * HOUR ? 'by hour' : 'by day';
}

export function reportOn({ name, objects, heads }: Stream, { fit, read }: Finding, given: KeyScheme): StreamReport {
  const { events, rejects, skipped } = read;
  const keyZone = given.keyZone ?? keyZoneOf(events, given);
  const keys = { ...given, keyZone };
  const example = heads[0]?.key ?? objects[0]?.key ?? '';
  const keyTimes = objects.flatMap(({ key }) => keyTime(key, keys)?.begun ?? []);
  return {
    name,
    objects: Math.round(sum(objects.map(({ weight }) => weight))),
    bytes: Math.round(sum(objects.map(({ weight, size }) => weight * size))),
    sampled: {
      objects: heads.length,
      records: events.length + rejects.length + skipped,
      rejected: rejects.length,
      skipped,
      withoutId: events.filter(({ hasId }) => !hasId).length,
      withoutTime: events.filter(({ time }) => Number.isNaN(time)).length,
    },
    format: fit?.format ?? null,
    settings: fit?.settings ?? {},
    needs: Object.values(fit?.needs ?? {}),
    compression: sortedSet(heads.map(({ compression, damage }) => compression ?? (damage ? 'unsupported' : 'none'))),
    wrappers: [...new Set(events.flatMap(({ wrappers }) => wrappers.map(({ wrapper }) => String(wrapper))))],
    layout: { example, dated: datedBy(keyTime(example, keys)?.begun), keyZone: keyZone ?? null },
    span:
      spanOf(keyTimes, 'keys') ??
      spanOf(
        events.map(({ time }) => time),
        'sample',
      ),
    fields: fit?.fields ?? { id: [], time: [] },
    records: spread(events, RECORDS_SHOWN).map(({ text, row }) =>
      shortened(/[\0\ufffd]/.test(text) ? JSON.stringify(row) : text.replace(/[\r\n]\s*/g, ' '), LONGEST_RECORD),
    ),
    rejects: kindsOf(rejects),
  };
}
