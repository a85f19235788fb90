import type { BytesBuilder } from '../../model/column-builders.js';
import type { FormatSpec } from '../../model/job.js';
import type { Format } from '../format.js';

/** Lines of an id, a time and a value. */
export function readingsFormat({ options }: FormatSpec): Format {
  const separator = String(options?.separator ?? ';');
  return {
    name: 'readings',
    columns: [
      { name: 'reading_id', type: 'text', shape: 'unique' },
      { name: 'value', type: 'text', shape: 'unique' },
      { name: '_extra', type: 'text', shape: 'bulky', json: true },
    ],
    identity: ['reading_id'],
    delivery: { message: 'value' },
    orgOf: () => undefined,
    async read(chunks, _context, sink) {
      const parts: Uint8Array[] = [];
      for await (const chunk of chunks) parts.push(Buffer.from(chunk));
      const bytes = Buffer.concat(parts);
      const account = { total: bytes.length, records: 0, space: 0, rejects: 0 };
      const [ids, values, extras] = sink.columns as [BytesBuilder, BytesBuilder, BytesBuilder];
      for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
        end = bytes.includes('\n', start) ? bytes.indexOf('\n', start) : bytes.length;
        if (end < bytes.length) account.space++;
        const [id = '', time = '', value] = bytes.toString('utf8', start, end).split(separator);
        account[value === undefined ? 'rejects' : 'records'] += end - start;
        if (value === undefined) {
          sink.reject(start, bytes.subarray(start, end), 'short_line', 'The line has no value.');
          continue;
        }
        ids.addText(id);
        values.addText(value);
        extras.addNull();
        sink.event(start, Date.parse(time), bytes, start, end);
      }
      return account;
    },
  };
}
