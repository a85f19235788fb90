import type { ReadContext } from '../../codecs/record-sink.js';
import type { Format } from '../../formats/format.js';
import { builderFor } from '../../model/column-builders.js';
import { StoreError } from '../../model/errors.js';
import { keysOf } from '../../table/keys.js';
import { readObject } from './read-object.js';
import { RecentIds } from './recent-ids.js';

/** The ids of the object before a pack, read from the source. None where that fails: its own pack reports why. */
export async function lookBack(
  how: ReadContext & { format: Format },
  chunks: AsyncIterable<Uint8Array>,
  signal: AbortSignal,
): Promise<RecentIds> {
  const ids = new RecentIds();
  const columns = how.format.columns.map(builderFor);
  const drain = async () => {
    signal.throwIfAborted();
    const batch = { rows: columns[0]?.rows ?? 0, columns: columns.map((column) => column.column()) };
    ids.dropSeen(keysOf(how.format, batch), new Uint8Array(batch.rows).fill(1));
    for (const column of columns) column.reset();
  };
  try {
    await readObject(how, chunks, { columns, event() {}, reject() {}, skip() {}, drain });
    await drain();
    return ids;
  } catch (error) {
    if (error instanceof StoreError) return new RecentIds();
    throw error;
  }
}
