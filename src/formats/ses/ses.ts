import * as z from 'zod';
import { SHAPE, shapeColumn } from '../../codecs/json/shape.js';
import { readJson } from '../../codecs/wrappers/read-json.js';
import { UsageError } from '../../model/errors.js';
import type { FormatSpec } from '../../model/job.js';
import { keepsShapes } from '../../model/revision.js';
import type { Format } from '../format.js';
import { COLUMNS, INCIDENTAL } from './columns.js';
import { EventReader } from './event-reader.js';
import { sesMessages } from './messages.js';
import { record } from './record.js';

const readingSchema = z.object({ classes: z.array(z.string()).optional() });

export function sesFormat({ reading, revision }: FormatSpec): Format {
  const { classes } = readingSchema.parse(reading ?? {});
  return {
    name: 'ses',
    columns: keepsShapes({ revision })
      ? [...COLUMNS.slice(0, -1), shapeColumn('bulky'), ...COLUMNS.slice(-1)]
      : COLUMNS,
    identity: ['content_hash'],
    incidental: keepsShapes({ revision }) ? [...INCIDENTAL, SHAPE] : INCIDENTAL,
    original: record,
    lookup: { aliases: ['message_id', 'messageId'] },
    body: { column: 'event_data' },
    modules: [sesMessages],
    delivery: { table: 'ses_mail', folderColumn: 'event_class' },
    orgOf: () => undefined,
    read: (chunks, context, sink) =>
      readJson(chunks, context, sink, new EventReader(sink, context, classes), { revision }),
    checkFollows(earlier) {
      const before = readingSchema.parse(earlier.reading ?? {}).classes;
      if (!classes || before?.every((name) => classes.includes(name))) return;
      const [had, fix] = before
        ? [`--classes "${before.join()}"`, 'Keep those in --classes']
        : ['every class', 'Leave --classes out'];
      throw new UsageError(
        `This source was read into this destination with ${had}, and reading it with fewer could drop rows. ` +
          `${fix}, or choose another --dest.`,
      );
    },
  };
}
