import { setTimeout as sleep } from 'node:timers/promises';
import type { Format } from '../../formats/format.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { Partition } from '../../ledger/partition.js';
import { SentLog, type SentSummary } from '../../ledger/sent.js';
import { groupBy } from '../../model/collections.js';
import { grouped, sum } from '../../model/counts.js';
import { StoreError, UsageError } from '../../model/errors.js';
import { BackOff } from '../../model/retry.js';
import type { Delivered, SinkLocation } from '../../model/sink.js';
import type { Feed } from '../../outputs/sinks/sink.js';
import type { Answered } from '../../outputs/streams/sender.js';
import { Sender } from '../../outputs/streams/sender.js';
import type { Message, Stream } from '../../outputs/streams/stream.js';
import { type RowReader, rowsOf, versionOf } from '../../table/object-rows.js';
import { markOf, PARTIAL } from './next-update.js';
import { ConcurrentSender, NAMED, StreamCursor } from './stream-cursor.js';
import { bodyMaker, messageKeyOf, rowNamer } from './stream-messages.js';

/** A step ends after this long, so that a pause or a rollback can take effect. */
const STEP_MS = 10_000;
const MOST_NOTES = 100;
/** Another sender is taken to have ended once it has written no note for this long. */
const QUIET_MS = 3000;

interface RowMessage extends Message {
  /** The cursor identifies a row by these two: its object's `contentOf`, and its name within that object. */
  object: string;
  name: string;
  origin: { key: string; offset: number };
}

export interface StreamDelivery {
  ledger: Ledger;
  location: SinkLocation;
  stream: Stream;
  format: Format;
  feed: Feed;
  reader: RowReader;
}

/** Identifies an object's content. It survives a rollback and a re-read, and changes with the object's bytes. */
const contentOf = ({ id, sha256 }: ObjectRecord) => `${id}.${sha256.slice(0, 16)}`;

/** Sends a stream some of the rows that it has not had. */
export async function sendSome(delivery: StreamDelivery): Promise<Delivered> {
  const { ledger, location, feed } = delivery;
  const log = new SentLog(ledger.store, location.url);
  const sender = new PartitionSender(delivery);
  try {
    while (!sender.isDue()) {
      const numbers = await log.noteNumbers();
      const notes = await log.notes(numbers);
      const [summary, state] = await Promise.all([log.summary(), ledger.read()]);
      if (state.destination?.id !== feed.destinationId)
        throw new UsageError(`${feed.destinationUrl} was deleted or replaced.`);
      const behind = Object.entries(state.partitions).filter(([key, index]) => summary[key]?.mark !== markOf(index));
      // A partition whose notes an earlier sender did not fold goes first, since a fold deletes the notes of all
      // partitions.
      const key =
        notes.findLast(({ rows }) => Object.keys(rows).length > 0)?.partition ?? behind.map(([key]) => key).sort()[0];
      if (key === undefined) return { added: sender.sent, removed: 0, more: false, ...totalsOf(summary) };
      const own = notes.filter(({ partition }) => partition === key);
      const cursor = await StreamCursor.open(log, key, numbers, own);
      const [org = '', day = ''] = key.split('/');
      const isWhole = await sender.sendPartition(await ledger.partition(state, org, day), cursor);
      const index = state.partitions[key];
      await cursor.fold(isWhole && index ? markOf(index) : PARTIAL);
    }
  } catch (error) {
    if (!(error instanceof ConcurrentSender)) throw error;
    await awaitQuiet(log, feed.signal);
  }
  return { added: sender.sent, removed: 0, more: true };
}

function totalsOf(summary: SentSummary): Pick<Delivered, 'rows' | 'passedOver'> {
  const all = Object.values(summary);
  const passedOver = {
    count: sum(all.map(({ passed }) => passed)),
    named: all.flatMap(({ named }) => named).slice(-NAMED),
  };
  return { rows: sum(all.map(({ rows }) => rows)), ...(passedOver.count > 0 && { passedOver }) };
}

/**
 * Two senders would repeat each other's batches, so the one that lost the race for a note waits for the other to end.
 */
async function awaitQuiet(log: SentLog, signal: AbortSignal): Promise<void> {
  for (let last: number | undefined = -1; ; await sleep(QUIET_MS, undefined, { signal })) {
    const newest = (await log.noteNumbers()).at(-1);
    if (newest === last) return;
    last = newest;
  }
}

class PartitionSender {
  sent = 0;
  private readonly sender: Sender;
  /** Set at the first batch, so that a step always sends something, however many rows it must skip first. */
  private deadline = Number.POSITIVE_INFINITY;

  constructor(private readonly delivery: StreamDelivery) {
    this.sender = new Sender(delivery.stream, { rate: delivery.location.rate, signal: delivery.feed.signal });
  }

  isDue = () => Date.now() > this.deadline;

  /** False where rows are left. */
  async sendPartition(partition: Partition, cursor: StreamCursor): Promise<boolean> {
    const unsentObjects = new Map<string, { record: ObjectRecord; unread: number }>();
    for (const record of partition.objects.values()) {
      if (record.state !== 'committed' || record.written === 0) continue;
      const version = versionOf(partition, record);
      if (!cursor.isDone(contentOf(record), version)) unsentObjects.set(version, { record, unread: record.written });
    }
    const { feed, format, reader } = this.delivery;
    const own = format.columns.map(({ name }) => name);
    const nameOf = rowNamer(feed, feed.message ? [] : format.identity.length > 0 ? format.identity : own);
    const bodyOf = bodyMaker(feed);
    const [batch, read]: [RowMessage[], ObjectRecord[]] = [[], []];
    let bytes = 0;
    const flush = async () => {
      if (batch.length > 0) await this.sendBatch(batch.splice(0), cursor);
      for (const record of read.splice(0))
        cursor.finish(
          contentOf(record),
          versionOf(partition, record),
          record.written === record.records && !record.mends,
        );
      bytes = 0;
    };

    for await (const rows of rowsOf(
      reader,
      partition,
      [...unsentObjects.values()].map(({ record }) => record),
    )) {
      const unsent = unsentObjects.get(rows.version) as { record: ObjectRecord; unread: number };
      const object = contentOf(unsent.record);
      const handled = await cursor.handled(object);
      for (let row = rows.start; row < rows.end; row++) {
        const { name, offset } = nameOf(rows, row);
        if (handled.has(name)) continue;
        const body = bodyOf(rows, row);
        batch.push({ body, key: messageKeyOf(object, name), object, name, origin: { key: unsent.record.key, offset } });
        bytes += body.length;
        if (!this.sender.isFull(batch.length, bytes)) continue;
        await flush();
        if (this.isDue() || cursor.unfolded >= MOST_NOTES) return false;
      }
      unsent.unread -= rows.end - rows.start;
      if (unsent.unread === 0) read.push(unsent.record);
    }
    await flush();
    return true;
  }

  /** What got through is noted even where the rest fails, so that only a crash or a lost reply repeats anything. */
  private async sendBatch(batch: RowMessage[], cursor: StreamCursor): Promise<void> {
    this.deadline = Math.min(this.deadline, Date.now() + STEP_MS);
    const handled: RowMessage[] = [];
    const passed: Record<string, string> = {};
    const backOff = new BackOff({ signal: this.delivery.feed.signal });
    const note = ({ message, receipt }: Answered<RowMessage>) => {
      const { object, name, origin, body } = message;
      if (receipt.kind === 'accepted') this.sent++;
      else if (receipt.kind !== 'refused') return;
      else passed[`${object} ${name}`] = `${origin.key} at offset ${origin.offset} (${grouped(body.length)} bytes)`;
      handled.push(message);
      backOff.reset();
    };
    try {
      const ended = await this.sender.send(batch, {
        answered: (answers) => answers.forEach(note),
        waitToResend: () => backOff.wait(),
      });
      if (ended) throw ended.kind === 'stop' ? new UsageError(ended.why) : new StoreError('transient', ended.why);
    } finally {
      const lists = [...groupBy(handled, ({ object }) => object)];
      const rows = Object.fromEntries(lists.map(([object, all]) => [object, all.map(({ name }) => name).join(' ')]));
      if (handled.length > 0) await cursor.note({ rows, passed });
    }
  }
}
