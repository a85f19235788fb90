import { readJson } from '../../codecs/wrappers/read-json.js';
import type { Format } from '../format.js';
import { announcements, findAnnouncements } from './announcements.js';
import { COLUMNS } from './columns.js';
import { envelopeOf } from './envelope.js';
import { EnvelopeReader } from './envelope-reader.js';

const OBJECT_NAME = /(?:^|\/)dataplatform-([^/]+?)-\d+-\d{4}-\d\d-\d\d-\d\d-[^/]*$/i;

export const pismoFormat: Format = {
  name: 'pismo',
  columns: COLUMNS,
  identity: ['event_id'],
  body: { column: 'data' },
  original: envelopeOf,
  audit: announcements,
  findClues: findAnnouncements,
  orgOf: (key) => OBJECT_NAME.exec(key)?.[1]?.toLowerCase(),
  read: (chunks, context, sink) => readJson(chunks, context, sink, new EnvelopeReader(sink)),
};
