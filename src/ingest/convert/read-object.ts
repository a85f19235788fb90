import { createHash } from 'node:crypto';
import type { ByteAccount, ReadContext, RecordSink } from '../../codecs/record-sink.js';
import type { Format } from '../../formats/format.js';

/** Runs an object's bytes through its format, hashes them, and checks that the format accounted for every byte. */
export async function readObject(
  { format, ...context }: ReadContext & { format: Format },
  chunks: AsyncIterable<Uint8Array>,
  sink: RecordSink,
): Promise<{ sha256: string; account: ByteAccount }> {
  const hash = createHash('sha256');
  const iterator = chunks[Symbol.asyncIterator]();
  const next = async () => {
    const step = await iterator.next();
    if (!step.done) hash.update(step.value);
    return step;
  };
  try {
    // The format gets an iterator that it cannot close, so the rest can be hashed if it stops early.
    const account = await format.read({ [Symbol.asyncIterator]: () => ({ next }) }, context, sink);
    while (!(await next()).done);
    if (account.total !== account.records + account.space + account.rejects) {
      throw new Error(
        `The bytes of ${context.key} do not add up (${JSON.stringify(account)}). This is a bug in Salvage.`,
      );
    }
    return { sha256: hash.digest('hex'), account };
  } finally {
    await iterator.return?.();
  }
}
