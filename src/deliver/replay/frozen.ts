import { createHash } from 'node:crypto';
import { type Coverage, MOST_STORED_SPANS, worstOf } from '../../model/coverage.js';
import { UsageError, unlessMissing } from '../../model/errors.js';
import { newRunId } from '../../model/run.js';
import type { Message } from '../../outputs/streams/stream.js';
import type { Source, Store } from '../../stores/store.js';
import { frozenFolder, padded, type ReplayRecord, readReplay, type Sending, writeFile, writeOnce } from './record.js';

const CHUNK_EVENTS = 2000;
const CHUNK_BYTES = 4 * 2 ** 20;

export interface Replayable {
  id: string;
  message: string | Uint8Array;
}

export type FrozenEvent = Required<Message>;

const chunkPath = (name: string, runId: string, first: number) =>
  `${frozenFolder(name)}${runId}/${padded(first)}.jsonl`;

/** The idempotency key. It includes the body, since two organisations may use the same id. */
const keyOf = (id: string, body: Buffer) =>
  createHash('sha256').update(JSON.stringify(id)).update(body).digest('hex').slice(0, 32);

/**
 * Copies the events into the destination, and then records the replay. If two calls race, both return the winner's
 * record.
 */
export async function freeze(
  store: Store,
  name: string,
  sending: Sending,
  events: AsyncIterable<Replayable> | Iterable<Replayable>,
  coverage?: Coverage,
): Promise<ReplayRecord> {
  const runId = newRunId();
  const chunks: number[] = [];
  let [selected, bytes] = [0, 0];
  const lines: string[] = [];
  const flush = async () => {
    const first = selected - lines.length;
    chunks.push(first);
    bytes = 0;
    await store.put(chunkPath(name, runId, first), Buffer.from(lines.splice(0).join('\n')));
  };
  for await (const { id, message } of events) {
    const body = Buffer.from(message);
    lines.push(JSON.stringify([id, keyOf(id, body), body.toString('base64')]));
    selected++;
    bytes += body.length;
    if (lines.length >= CHUNK_EVENTS || bytes >= CHUNK_BYTES) await flush();
  }
  if (lines.length > 0) await flush();
  await writeFile(store, name, 'sending', sending);
  await writeOnce(store, name, 'replay', {
    format: 1,
    runId,
    selected,
    chunks,
    coverage: coverage && worstOf(coverage, MOST_STORED_SPANS),
  });
  const record = await readReplay(store, name);
  if (!record) throw new UsageError(`${store.url} was deleted while the replay began. Run the command again.`);
  if (record.runId !== runId) await store.removeFolder(`${frozenFolder(name)}${runId}/`);
  return record;
}

/** The frozen events from a position on. */
export async function* frozenEvents(store: Source, record: ReplayRecord, from: number): AsyncIterable<FrozenEvent> {
  const { name, runId, chunks, selected } = record;
  for (const [index, first] of chunks.entries()) {
    const end = chunks[index + 1] ?? selected;
    if (end <= from) continue;
    const path = chunkPath(name, runId, first);
    const bytes = await unlessMissing(store.read(path));
    const lines = bytes ? Buffer.from(bytes).toString().split('\n') : [];
    if (lines.length !== end - first || !lines.at(-1)?.endsWith('"]')) {
      throw new UsageError(
        `${store.url}/${path} is missing or damaged. ` +
          `End the replay with "salvage cancel --run ${runId}", and start it with --again.`,
      );
    }
    for (const line of lines.slice(Math.max(0, from - first))) {
      const [id, key, body] = JSON.parse(line) as [string, string, string];
      yield { id, key, body: Buffer.from(body, 'base64') };
    }
  }
}
