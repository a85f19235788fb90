// A repeated event mostly lies in the object after its first copy, which may begin the next pack. So a conversion leaves
// the ids of its last rows, its tail, for the next. The file is empty while they are on their way.

import { setTimeout as sleep } from 'node:timers/promises';
import { unlessMissing } from '../../model/errors.js';
import type { Store } from '../../stores/store.js';
import { checkedWords, saveWords } from '../../table/key-files.js';

const POLL = { firstMs: 10, mostMs: 250, growth: 1.5 };

export const announceTail = (store: Store, path: string) => store.put(path, new Uint8Array(0), { scratch: true });

export const saveTail = (store: Store, path: string, ids: Int32Array) => saveWords(store, path, [ids]);

/** Waits, up to `forMs`, only for a pack whose conversion has begun. */
export async function loadTail(
  store: Store,
  path: string,
  forMs: number,
  signal: AbortSignal,
): Promise<Int32Array | undefined> {
  const deadline = Date.now() + forMs;
  for (let pause = POLL.firstMs; ; pause = Math.min(POLL.mostMs, pause * POLL.growth)) {
    const bytes = await unlessMissing(store.read(path));
    if (bytes?.length !== 0 || Date.now() >= deadline) return checkedWords(bytes);
    await sleep(pause);
    signal.throwIfAborted();
  }
}
