import { setMaxListeners } from 'node:events';
import { MEGABYTE } from '../../model/limits.js';
import { anySignal } from '../../model/signals.js';
import type { ObjectInfo, Source } from '../../stores/store.js';

const AHEAD_BYTES = 16 * MEGABYTE;
const AHEAD_OBJECTS = 32;

/** Opens the next objects of a pack while the current one is converted, so that a store's latency is paid once. */
export class FetchAhead {
  private readonly opened = new Map<number, AsyncIterable<Uint8Array>>();
  private readonly closing = new AbortController();
  private readonly signal: AbortSignal;
  private nextToOpen = 0;

  constructor(
    private readonly source: Source,
    private readonly objects: readonly ObjectInfo[],
    signal: AbortSignal,
  ) {
    this.signal = anySignal(signal, this.closing.signal);
    setMaxListeners(0, this.signal);
  }

  /** Ask for each index once, in order. */
  chunksOf(index: number): AsyncIterable<Uint8Array> {
    let bytes = 0;
    for (const [ahead, object] of this.objects.slice(index, index + AHEAD_OBJECTS).entries()) {
      if (ahead > 1 && bytes > AHEAD_BYTES) break;
      bytes += Math.min(object.size, MEGABYTE);
      if (index + ahead === this.nextToOpen) this.opened.set(this.nextToOpen++, this.open(object));
    }
    const chunks = this.opened.get(index) as AsyncIterable<Uint8Array>;
    this.opened.delete(index);
    return chunks;
  }

  close(): void {
    this.closing.abort();
    for (const chunks of this.opened.values())
      chunks[Symbol.asyncIterator]()
        .return?.()
        .catch(() => {});
  }

  private open({ key, etag }: ObjectInfo): AsyncIterable<Uint8Array> {
    return readingAhead(this.source.stream(key, { etag, signal: this.signal }));
  }
}

/** Starts at once, and always has the next chunk on its way. */
function readingAhead(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const iterator = chunks[Symbol.asyncIterator]();
  const request = () => {
    const step = iterator.next();
    step.catch(() => {});
    return step;
  };
  let pending = request();
  const ahead: AsyncIterator<Uint8Array> = {
    async next() {
      const step = await pending;
      if (!step.done) pending = request();
      return step;
    },
    return: async () => (await iterator.return?.()) ?? { done: true, value: undefined },
  };
  return { [Symbol.asyncIterator]: () => ahead };
}
