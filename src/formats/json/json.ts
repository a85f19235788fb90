import { parsePath } from '../../codecs/json/path.js';
import { TimeReader } from '../../codecs/times/time-reader.js';
import { readJson } from '../../codecs/wrappers/read-json.js';
import type { ColumnSpec } from '../../model/columns.js';
import type { FormatSpec } from '../../model/job.js';
import { keyTime } from '../../model/key-time.js';
import { isRevised } from '../../model/revision.js';
import type { Format } from '../format.js';
import { type JsonOptions, jsonOptionsOf } from './options.js';
import { WholeRecordReader } from './whole-record-reader.js';

export function jsonFormat(spec: FormatSpec): Format {
  const options = jsonOptionsOf((spec.options ?? {}) as JsonOptions) ?? {};
  const lifted = (options.columns ?? []).map(({ name, type }): ColumnSpec => ({ name, type, shape: 'unique' }));
  const times = isRevised(spec) ? new TimeReader(options) : undefined;
  const fields = [
    ...(options.idField ? [{ name: 'event_id', path: options.idField }] : []),
    ...(options.columns ?? []),
  ];
  const places = { data: [], ...Object.fromEntries(fields.map(({ name, path }) => [name, parsePath(path, name)])) };
  return {
    name: 'json',
    columns: [
      { name: 'event_id', type: 'text', shape: 'unique' },
      { name: 'data', type: 'text', shape: 'bulky', json: true },
      ...lifted,
      { name: '_extra', type: 'text', shape: 'bulky', json: true },
    ],
    // Even with no id field, since CloudWatch Logs events bring ids of their own.
    identity: ['event_id'],
    body: { column: 'data' },
    original: {
      bytesOf: ({ data }) => Buffer.from(String(data)),
      holes: ['data'],
      fromColumns: ({ data }) => String(data),
      placesOf: () => places,
    },
    orgOf: () => undefined,
    read(chunks, context, sink) {
      const revised = times && { times, keyTime: keyTime(context.key, context.keys)?.begun[0] };
      return readJson(chunks, context, sink, new WholeRecordReader(sink, options, revised), spec);
    },
  };
}
