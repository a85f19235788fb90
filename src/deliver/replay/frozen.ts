import { type Coverage, MOST_STORED_SPANS, worstOf } from '../../model/coverage.js';
import { UsageError, unlessMissing } from '../../model/errors.js';
import { newRunId } from '../../model/run.js';
import { bufferOf } from '../../model/spans.js';
import type { Message } from '../../outputs/streams/stream.js';
import type { Source, Store } from '../../stores/store.js';
import type { SelectedEvent } from '../selection/message.js';
import {
  type About,
  frozenFolder,
  padded,
  type ReplayRecord,
  readReplay,
  type Sending,
  writeFile,
  writeOnce,
} from './record.js';

const CHUNK_EVENTS = 2000;
const CHUNK_BYTES = 4 * 2 ** 20;

export type Replayable = Omit<SelectedEvent, 'time'>;

export interface FrozenEvent extends Omit<Message, 'body'> {
  id: string;
  position: number;
  /** The body is decoded only as it is sent: a small buffer that waits would keep the pool that it came from. */
  base64: string;
  size: number;
}

type Line = [id: string, key: string, base64: string, more?: Pick<Message, 'group' | 'properties'>];

const chunkPath = (name: string, runId: string, first: number) =>
  `${frozenFolder(name)}${runId}/${padded(first)}.jsonl`;

/**
 * Copies the events into the destination, and then records the replay. If two calls race, both return the winner's
 * record. `about` is called once the events are read.
 */
export async function freeze(
  store: Store,
  name: string,
  sending: Sending,
  events: AsyncIterable<Replayable> | Iterable<Replayable>,
  { coverage, about }: { coverage?: Coverage; about?: () => About } = {},
): Promise<ReplayRecord> {
  const runId = newRunId();
  const chunks: number[] = [];
  let [selected, bytes] = [0, 0];
  const lines: string[] = [];
  let writing: Promise<void> | undefined;
  /** One file is written while the next is made. */
  const flush = async () => {
    const first = selected - lines.length;
    chunks.push(first);
    bytes = 0;
    await writing;
    writing = store.put(chunkPath(name, runId, first), Buffer.from(lines.splice(0).join('\n')));
    // A failure is thrown when its turn comes; until then it must not count as unhandled.
    writing.catch(() => {});
  };
  try {
    for await (const { id, key, message, group, properties } of events) {
      const more = group !== undefined || properties ? `,${JSON.stringify({ group, properties })}` : '';
      lines.push(`[${JSON.stringify(id)},"${key}","${bufferOf(message).toString('base64')}"${more}]`);
      selected++;
      bytes += message.length;
      if (lines.length >= CHUNK_EVENTS || bytes >= CHUNK_BYTES) await flush();
    }
    if (lines.length > 0) await flush();
    await writing;
  } catch (error) {
    await writing?.catch(() => {});
    await store.removeFolder(`${frozenFolder(name)}${runId}/`).catch(() => {});
    throw error;
  }
  await writeFile(store, name, 'sending', sending);
  await writeOnce(store, name, 'replay', {
    format: 2,
    runId,
    selected,
    chunks,
    coverage: coverage && worstOf(coverage, MOST_STORED_SPANS),
    about: about?.(),
  });
  const record = await readReplay(store, name);
  if (!record) throw new UsageError(`${store.url} was deleted while the replay began. Run the command again.`);
  if (record.runId !== runId) await store.removeFolder(`${frozenFolder(name)}${runId}/`);
  return record;
}

/** The frozen events at the positions from `from` up to `to`, a file at a time. */
export async function* frozenEvents(
  store: Source,
  record: ReplayRecord,
  from: number,
  to: number,
): AsyncGenerator<FrozenEvent[], undefined> {
  const { name, runId, chunks, selected } = record;
  for (const [index, first] of chunks.entries()) {
    const end = chunks[index + 1] ?? selected;
    const [start, stop] = [Math.max(first, from), Math.min(end, to)];
    if (start >= stop) continue;
    const path = chunkPath(name, runId, first);
    const damaged = () =>
      new UsageError(
        `${store.url}/${path} is missing or damaged. ` +
          `End the replay with "salvage cancel --run ${runId}", and start it with --again.`,
      );
    const bytes = await unlessMissing(store.read(path));
    const lines = bytes ? bufferOf(bytes).toString().split('\n') : [];
    if (lines.length !== end - first) throw damaged();
    yield lines.slice(start - first, stop - first).map((line, at) => {
      try {
        const [id, key, base64, more] = JSON.parse(line) as Line;
        return { position: start + at, id, key, base64, size: Buffer.byteLength(base64, 'base64'), ...more };
      } catch {
        // The parser's message would quote the event.
        throw damaged();
      }
    });
  }
}

/** An id can go out as a partition key, so it is left out where it might be a masked value. */
export const messageOf = ({ id, key, group, properties, base64 }: FrozenEvent, isMasked: boolean): Message => ({
  ...{ id: isMasked ? undefined : id, key, group, properties },
  body: Buffer.from(base64, 'base64'),
});
