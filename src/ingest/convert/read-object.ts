import { createHash } from 'node:crypto';
import type { ByteAccount, ReadContext, RecordSink } from '../../codecs/record-sink.js';
import { once } from '../../codecs/wrappers/text-encodings.js';
import type { Format } from '../../formats/format.js';
import type { Mend } from '../../ledger/entry.js';
import type { Mending } from '../../ledger/mends.js';
import { bufferOf } from '../../model/spans.js';
import { mendingSink, sinkInPlaceOf } from './mending-sink.js';

/**
 * Runs an object's bytes through its format, hashes them, and checks that the format accounted for every byte. Mended
 * events come last, so that the object's own keep their order.
 */
export async function readObject(
  { format, mending, ...context }: ReadContext & { format: Format; mending?: Mending },
  chunks: AsyncIterable<Uint8Array>,
  sink: RecordSink,
): Promise<{ sha256: string; account: ByteAccount; mendedEvents?: number }> {
  const hash = createHash('sha256');
  const iterator = chunks[Symbol.asyncIterator]();
  const next = async () => {
    const step = await iterator.next();
    if (!step.done) hash.update(step.value);
    return step;
  };
  const met = new Map<Mend, number>();
  const own = mending ? mendingSink(sink, mending.mends, met) : sink;
  try {
    // The format gets an iterator that it cannot close, so the rest can be hashed if it stops early.
    const account = await format.read({ [Symbol.asyncIterator]: () => ({ next }) }, context, own);
    while (!(await next()).done);
    if (account.total !== account.records + account.space + account.rejects) {
      throw new Error(
        `The bytes of ${context.key} do not add up (${JSON.stringify(account)}). This is a bug in Salvage.`,
      );
    }
    let mendedEvents = 0;
    for (const mend of mending?.mends ?? []) {
      for (let times = met.get(mend) ?? 0; mending && times > 0; times--)
        await format.read(
          once(bufferOf(await mending.load(mend))),
          context,
          sinkInPlaceOf(sink, mend, () => mendedEvents++),
        );
    }
    return { sha256: hash.digest('hex'), account, ...(mendedEvents > 0 && { mendedEvents }) };
  } finally {
    await iterator.return?.();
  }
}
