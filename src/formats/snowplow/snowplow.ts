import { hash } from 'node:crypto';
import type { RecordSink } from '../../codecs/record-sink.js';
import { addWrapping } from '../../codecs/wrappers/wrapping.js';
import type { BytesBuilder } from '../../model/column-builders.js';
import type { FormatSpec } from '../../model/job.js';
import type { Format } from '../format.js';
import { jsonText } from './exact-json.js';
import { outcomes } from './outcomes.js';
import { type Line, readBadRows } from './read-bad-rows.js';
import { type BadRow, detailOf, timeOf } from './repair.js';
import { repairerOf } from './repairer.js';
import { encodePayload } from './thrift.js';

type Builders = [
  payload: BytesBuilder,
  rowHash: BytesBuilder,
  type: BytesBuilder,
  flows: BytesBuilder,
  extra: BytesBuilder,
];

/** The hash ignores white space, and a `recovery_error` has the hash of the row inside it. */
const hashOf = ({ schema, data }: BadRow) => hash('sha256', jsonText({ schema, data }));

function addLine(sink: RecordSink, { offset, raw, wrapping, row, repair }: Line): void {
  if (repair.outcome !== 'recovered') {
    sink.reject(offset, raw, repair.outcome, detailOf(repair), row && timeOf(row));
  } else if (row) {
    const [payload, rowHash, type, flows, extra] = sink.columns as Builders;
    const thrift = encodePayload(repair.payload);
    payload.addSpan(thrift, 0, thrift.length);
    rowHash.addText(hashOf(row));
    type.addText(row.type);
    flows.addText(repair.flows.join(','));
    addWrapping(extra, wrapping);
    sink.event(offset, timeOf(row, repair.payload.timestamp), raw, 0, raw.length);
  }
}

export function snowplowFormat({ reading }: FormatSpec): Format {
  const current = repairerOf(reading);
  return {
    name: 'snowplow',
    columns: [
      { name: 'payload', type: 'bytes', shape: 'bulky' },
      { name: 'row_hash', type: 'text', shape: 'unique' },
      { name: 'bad_row_type', type: 'text', shape: 'repetitive' },
      { name: 'flows', type: 'text', shape: 'repetitive' },
      { name: '_extra', type: 'text', shape: 'bulky', json: true },
    ],
    // Equal lines are each sent, as Snowplow's own job sends them.
    identity: [],
    outcomes,
    delivery: { message: 'payload' },
    orgOf: () => undefined,
    read: (chunks, context, sink) =>
      readBadRows(chunks, context, [...(context.earlier ?? []).map(repairerOf), current], {
        add: (line) => addLine(sink, line),
        skip: () => sink.skip(),
        qualify: (refusal) => sink.qualify?.(refusal),
        drain: () => sink.drain(),
      }),
  };
}
