import { SHAPE, shapeColumn } from '../../codecs/json/shape.js';
import { readJson } from '../../codecs/wrappers/read-json.js';
import type { FormatSpec } from '../../model/job.js';
import { keyTime } from '../../model/key-time.js';
import { isRevised, keepsShapes } from '../../model/revision.js';
import type { Format } from '../format.js';
import { announcements, findAnnouncements } from './announcements.js';
import { COLUMNS } from './columns.js';
import { envelope } from './envelope.js';
import { EnvelopeReader } from './envelope-reader.js';
import { anyTimes, STRICT_TIMES } from './event-time.js';

const OBJECT_NAME = /(?:^|\/)dataplatform-([^/]+?)-\d+-\d{4}-\d\d-\d\d-\d\d-[^/]*$/i;

export const pismoFormat = (spec: FormatSpec): Format => ({
  name: 'pismo',
  columns: keepsShapes(spec) ? COLUMNS.toSpliced(-1, 0, shapeColumn('repetitive')) : COLUMNS,
  identity: ['event_id'],
  ...(keepsShapes(spec) && { incidental: [SHAPE] }),
  body: { column: 'data' },
  timeColumn: 'timestamp',
  original: envelope,
  audit: announcements,
  findClues: findAnnouncements,
  orgOf: (key) => OBJECT_NAME.exec(key)?.[1]?.toLowerCase(),
  read(chunks, context, sink) {
    const times = isRevised(spec) ? anyTimes(keyTime(context.key, context.keys)?.begun[0]) : STRICT_TIMES;
    return readJson(chunks, context, sink, new EnvelopeReader(sink, times), spec);
  },
});
