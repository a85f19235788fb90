import { formatOf } from '../../dist/formats/registry.js';
import { builderFor } from '../../dist/model/column-builders.js';
import { DEFAULT_LIMITS } from '../../dist/model/limits.js';
import { LATEST_REVISION } from '../../dist/model/revision.js';

function valueAt(column, row, encoding) {
  if (!column.valid[row]) return null;
  if (column.kind === 'int64') return column.values[row];
  return Buffer.from(column.bytes.subarray(column.offsets[row], column.offsets[row + 1])).toString(encoding);
}

/** A record sink that keeps all it is given. */
export class CollectingSink {
  events = [];
  rejects = [];
  skipped = 0;
  drains = 0;

  constructor(specs, bytesAs) {
    this.bytesAs = bytesAs;
    this.specs = specs;
    this.columns = specs.map(builderFor);
  }

  event(offset, time, source, start, end) {
    const row = {};
    for (const [index, builder] of this.columns.entries()) {
      const { name, type } = this.specs[index];
      if (builder.rows !== 1) throw new Error(`${name} was given ${builder.rows} values for one row`);
      row[name] = valueAt(builder.column(), 0, type === 'bytes' ? this.bytesAs : undefined);
      builder.reset();
    }
    this.events.push({ offset, time, raw: Buffer.from(source.subarray(start, end)), row });
  }

  reject(offset, raw, reason, detail) {
    this.rejects.push({ offset, raw: Buffer.from(raw), reason, detail });
  }

  skip() {
    this.skipped++;
  }

  async drain() {
    this.drains++;
  }
}

/** Cuts `bytes` into chunks, going round the list of sizes. */
export async function* chunked(bytes, sizes = [bytes.length]) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const size = sizes[turn % sizes.length];
    yield bytes.subarray(at, at + size);
    at += size;
  }
}

/** Reads text, bytes or a stream as one object, and throws unless its bytes balance. */
export async function collect(
  input,
  { format = 'pismo', options, reading, bytesAs, sizes, limits, key = 'object', revision = LATEST_REVISION } = {},
) {
  const reader = await formatOf({ format, options, reading, revision });
  const sink = new CollectingSink(reader.columns, bytesAs);
  const chunks = input[Symbol.asyncIterator] ? input : chunked(Buffer.from(input), sizes);
  const account = await reader.read(chunks, { key, limits: { ...DEFAULT_LIMITS, ...limits } }, sink);
  const { events, rejects, skipped, drains } = sink;
  // The bytes of a reject inside a wrapper are counted with the wrapper.
  const rejected = rejects.reduce((sum, { raw, detail }) => sum + (detail.startsWith('Inside') ? 0 : raw.length), 0);
  if (account.rejects !== rejected || account.total !== account.records + account.space + account.rejects) {
    throw new Error(`The bytes do not balance: ${JSON.stringify(account)}, with ${rejected} in rejects`);
  }
  return { events, rejects, skipped, drains, account };
}
