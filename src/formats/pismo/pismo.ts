import { readJson } from '../../codecs/wrappers/read-json.js';
import type { FormatSpec } from '../../model/job.js';
import { keyTime } from '../../model/key-time.js';
import { isRevised } from '../../model/revision.js';
import type { Format } from '../format.js';
import { announcements, findAnnouncements } from './announcements.js';
import { COLUMNS } from './columns.js';
import { envelopeOf } from './envelope.js';
import { EnvelopeReader } from './envelope-reader.js';
import { anyTimes, STRICT_TIMES } from './event-time.js';

const OBJECT_NAME = /(?:^|\/)dataplatform-([^/]+?)-\d+-\d{4}-\d\d-\d\d-\d\d-[^/]*$/i;

export const pismoFormat = (spec: FormatSpec): Format => ({
  name: 'pismo',
  columns: COLUMNS,
  identity: ['event_id'],
  body: { column: 'data' },
  original: envelopeOf,
  audit: announcements,
  findClues: findAnnouncements,
  orgOf: (key) => OBJECT_NAME.exec(key)?.[1]?.toLowerCase(),
  read(chunks, context, sink) {
    const times = isRevised(spec) ? anyTimes(keyTime(context.key, context.keys)?.begun[0]) : STRICT_TIMES;
    return readJson(chunks, context, sink, new EnvelopeReader(sink, times), spec);
  },
});
