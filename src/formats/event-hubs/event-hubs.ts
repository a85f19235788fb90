import * as z from 'zod';
import { readContainer } from '../../codecs/avro/container.js';
import { decompress } from '../../codecs/compression/decompress.js';
import type { FormatSpec } from '../../model/job.js';
import { isRevised } from '../../model/revision.js';
import type { Format } from '../format.js';
import { CaptureReader, COLUMNS } from './capture-reader.js';
import { findSequence, sequenceGaps } from './gaps.js';
import { message } from './message.js';
import { originOf } from './origin.js';

const readingSchema = z.object({ layout: z.string().optional() });

export function eventHubsFormat(spec: FormatSpec): Format {
  const { layout } = readingSchema.parse(spec.reading ?? {});
  return {
    name: 'event-hubs',
    columns: COLUMNS,
    identity: ['partition_id', 'sequence_number', 'event_hub', 'namespace'],
    lookup: { parts: { columns: ['partition_id', 'sequence_number'], example: 'partition/sequence, such as 0/1234' } },
    body: { column: 'body', beside: ['enqueued_time'] },
    original: message,
    audit: sequenceGaps,
    findClues: findSequence,
    orgOf: () => undefined,
    read(chunks, { key, limits, origin }, sink) {
      const named = originOf(origin?.source ?? '', key, layout);
      return readContainer(
        decompress(chunks, limits),
        limits,
        sink,
        (schema) => new CaptureReader(schema, named, limits, sink, isRevised(spec)).take,
      );
    },
  };
}
