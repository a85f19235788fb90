import type { Context } from '../../ledger/context.js';
import { compareText } from '../../model/collections.js';
import type { ReplayEnding, ReplayRef } from '../../model/replay.js';
import type { Store } from '../../stores/store.js';
import { refusalsFolder, unsavedRefusalsPath } from './progress.js';
import { frozenFolder, type ReplayRecord, recordedReplay, replayPath, writeOnce } from './record.js';

export const refusedPath = (name: string) => replayPath(name, 'refused.jsonl');

/** Joins the refusals, records the end, and removes the frozen events. The first ending to be recorded stays. */
export async function endReplay(
  context: Pick<Context, 'open'>,
  { replay, status }: { replay: ReplayRef; status: ReplayEnding },
): Promise<void> {
  const store = await context.open(replay.dest);
  const record = await recordedReplay(store, replay);
  if (!record.end) {
    if (record.progress.refused > 0) await joinRefusals(store, record);
    await writeOnce(store, record.name, 'end', { status, endedAt: Date.now() });
  }
  await store.removeFolder(frozenFolder(record.name));
}

/** The part files are not removed, since another attempt may be joining them too. */
async function joinRefusals(store: Store, record: ReplayRecord): Promise<void> {
  const { objects } = await store.listFolder(refusalsFolder(record.name));
  const parts = objects.map(({ key }) => key).filter((key) => key < unsavedRefusalsPath(record));
  const writer = store.openWriter(refusedPath(record.name));
  try {
    for (const part of parts.sort(compareText)) await writer.write(await store.read(part));
    await writer.close();
  } catch (error) {
    await writer.abort();
    throw error;
  }
}
