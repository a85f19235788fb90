// Pause and cancel are files in the replay's folder, so that they reach its sender on any machine.

import { thisActor } from '../../ledger/evidence.js';
import type { Source, Store } from '../../stores/store.js';
import { jsonLines, replayPath } from './record.js';

export interface Orders {
  /** When it was paused. */
  pausedAt?: number;
  /** It is cancelled, or has ended. */
  isOver: boolean;
}

export async function giveOrder(store: Store, name: string, order: 'pause' | 'cancel'): Promise<void> {
  await store.putIfAbsent(replayPath(name, `${order}.json`), jsonLines([{ by: thisActor(), time: Date.now() }]));
}

export const liftPause = (store: Store, name: string) => store.remove([replayPath(name, 'pause.json')]);

export async function ordersFor(store: Source, name: string): Promise<Orders> {
  const { objects } = await store.listFolder(replayPath(name, ''));
  const find = (file: string) => objects.find(({ key }) => key === replayPath(name, `${file}.json`));
  return { pausedAt: find('pause')?.modified, isOver: (find('cancel') ?? find('end')) !== undefined };
}
