import { ANY } from '../../codecs/json/path.js';
import { filled, SHAPE, ShapeCutter } from '../../codecs/json/shape.js';
import { type JsonTree, TREE } from '../../codecs/json/tree.js';
import type { BytesBuilder } from '../../model/column-builders.js';
import type { Original } from '../format.js';
import { CLASSES } from './classes.js';
import type { Row } from './row.js';

const { ABSENT, ROOT } = TREE;

/** The column of each hole of a shape. These hold most of what would not compress. */
const HOLES = ['event_data', 'message_id', 'timestamp', 'messageId'];

// A record is dealt with in one synchronous call, so all readers can share this.
const cutter = new ShapeCutter();

/** `source` is the record as it was written, with the node numbers of `row`. */
export function addShape(builder: BytesBuilder, source: JsonTree, { data, id, timestamp, headerId }: Row): void {
  const holes: [hole: number, start: number, end: number][] = [];
  if (data.tree === source && data.node !== ABSENT) holes.push([0, source.start(data.node), source.end(data.node)]);
  for (const [index, node] of [id, timestamp, headerId].entries()) {
    if (source.isString(node) && !source.isEscaped(node))
      holes.push([index + 1, source.start(node) + 1, source.end(node) - 1]);
  }
  cutter.begin(source.bytes, source.start(ROOT), source.end(ROOT));
  for (const [hole, start, end] of holes.sort((a, b) => a[1] - b[1])) cutter.cut(hole, start, end);
  cutter.addTo(builder);
}

const header = (name: string) => ['mail', 'commonHeaders', name];

export const record: Original = {
  bytesOf: (row) => filled(String(row[SHAPE]), (hole) => String(row[HOLES[hole] ?? ''])),
  needsShape: true,
  holes: HOLES,
  placesOf(row) {
    const { detail = ANY, untimed, type, subclass, recipients } = CLASSES.get(String(row.event_class)) ?? {};
    const time = untimed ? ['mail', 'timestamp'] : ([detail, 'timestamp'] as const);
    return {
      ...{ timestamp: ['mail', 'timestamp'], source: ['mail', 'source'], account: ['mail', 'sendingAccountId'] },
      ...{ message_id: ['mail', 'messageId'], messageId: header('messageId') },
      ...{ from: header('from'), to: header('to'), subject: header('subject') },
      ...{ event_time: time, completion_time: time, event_data: [detail], _extra: [] },
      ...(type && { event_type: [detail, type] }),
      ...(subclass && { event_subclass: [detail, subclass] }),
      ...(recipients && { event_recipients: [detail, recipients] }),
    };
  },
};
