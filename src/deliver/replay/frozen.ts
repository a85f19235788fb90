import { setImmediate } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { type Coverage, MOST_STORED_SPANS, worstOf } from '../../model/coverage.js';
import { UsageError, unlessMissing } from '../../model/errors.js';
import { newRunId } from '../../model/run.js';
import { bufferOf } from '../../model/spans.js';
import type { Source, Store } from '../../stores/store.js';
import { ChunkWriter, type FrozenEvent, type Replayable, readChunk, readLines } from './chunk.js';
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
/** So many files are written while the next is made. */
const WRITES_AHEAD = 3;

const chunkPath = (name: string, runId: string, first: number, format = 2) =>
  `${frozenFolder(name)}${runId}/${padded(first)}.${format === 1 ? 'jsonl' : 'bin'}`;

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
  const checksums: number[] = [];
  let selected = 0;
  const chunk = new ChunkWriter();
  const writing: Promise<void>[] = [];
  const flush = async () => {
    const first = selected - chunk.events;
    chunks.push(first);
    const bytes = chunk.take();
    checksums.push(crc32(bytes));
    const written = store.put(chunkPath(name, runId, first), bytes);
    // A failure is thrown when its turn comes; until then it must not count as unhandled.
    written.catch(() => {});
    if (writing.push(written) > WRITES_AHEAD) await writing.shift();
  };
  try {
    for await (const event of events) {
      chunk.add(event);
      selected++;
      // Making events waits for nothing, and the writes need turns of the event loop.
      if (selected % 200 === 0) await setImmediate();
      if (chunk.events >= CHUNK_EVENTS || chunk.bytes >= CHUNK_BYTES) await flush();
    }
    if (chunk.events > 0) await flush();
    await Promise.all(writing);
  } catch (error) {
    await Promise.allSettled(writing);
    await store.removeFolder(`${frozenFolder(name)}${runId}/`).catch(() => {});
    throw error;
  }
  await writeFile(store, name, 'sending', sending);
  await writeOnce(store, name, 'replay', {
    format: 2,
    runId,
    selected,
    chunks,
    checksums,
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
  const { name, runId, chunks, checksums, selected, format } = record;
  for (const [index, first] of chunks.entries()) {
    const end = chunks[index + 1] ?? selected;
    const [start, stop] = [Math.max(first, from), Math.min(end, to)];
    if (start >= stop) continue;
    const path = chunkPath(name, runId, first, format);
    const damaged = () =>
      new UsageError(
        `${store.url}/${path} is missing or damaged. ` +
          `End the replay with "salvage cancel --run ${runId}", and start it with --again.`,
      );
    const bytes = await unlessMissing(store.read(path));
    if (!bytes || (checksums && crc32(bytes) !== checksums[index])) throw damaged();
    let events: FrozenEvent[] = [];
    // A parser's message would quote the event.
    try {
      events = (format === 1 ? readLines : readChunk)(bufferOf(bytes), first);
    } catch {}
    if (events.length !== end - first) throw damaged();
    yield events.slice(start - first, stop - first);
  }
}
