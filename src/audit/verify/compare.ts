import type { RecordSink } from '../../codecs/record-sink.js';
import type { Format } from '../../formats/format.js';
import { formatOf } from '../../formats/registry.js';
import { readObject } from '../../ingest/convert/read-object.js';
import { RejectBuffer, RowBuffer } from '../../ingest/convert/row-buffer.js';
import { sourceKey, urlOf } from '../../ingest/plan/choose.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import { mendingOf } from '../../ledger/mends.js';
import { extraRejectRows } from '../../ledger/partition.js';
import { settingsGiven } from '../../ledger/read-settings.js';
import { earlierReadings } from '../../ledger/readings.js';
import { someOf } from '../../model/collections.js';
import type { ColumnBuilder, Int64Builder } from '../../model/column-builders.js';
import { plural } from '../../model/counts.js';
import { isFault } from '../../model/errors.js';
import { runTimeOf } from '../../model/run.js';
import { keysOfRows } from '../../table/keys.js';
import { columnsOf } from '../../table/schema.js';
import { type Fingerprints, fingerprintsOf, joinFingerprints, RowPairing } from './fingerprints.js';
import { sameJson } from './history.js';
import type { Inspection } from './inspection.js';
import { lostMendsOf } from './mends.js';
import { READ_AGAIN, REBUILD } from './report.js';
import type { Present } from './sources.js';
import type { StoredDay } from './stored-rows.js';

/** The events of an object that have no row. Each must be a duplicate. */
export interface Dropped {
  object: ObjectRecord;
  /** `KEY_WORDS` words for each. */
  keys: number[];
  offsets: number[];
  /** The offsets of those that are stored in rejects/ as conflicts. */
  conflicts: Set<number>;
}

export const atOffsets = (offsets: readonly number[]) =>
  `at offset${offsets.length === 1 ? '' : 's'} ${someOf(offsets.map(String))}`;

/** Converts each record to a row again, and looks for that row among the stored ones. */
class ComparingSink implements RecordSink {
  readonly columns: readonly ColumnBuilder[];
  readonly counts = { events: 0, rejected: 0, skipped: 0 };
  readonly dropped: Dropped;
  readonly storedEvents: RowPairing;
  readonly storedRejects: RowPairing;
  readonly lostRejects: number[] = [];
  private readonly rejectOffsets: Set<number>;
  private lastOffset = 0;
  private readonly possibleConflicts: Fingerprints[] = [];

  constructor(
    private readonly format: Format,
    object: ObjectRecord,
    stored: StoredDay,
    private readonly buffers: Buffers,
  ) {
    const stamp = { runId: object.runId, runTime: runTimeOf(object.runId) };
    for (const buffer of Object.values(buffers)) {
      buffer.reset();
      buffer.beginObject(object.key, stamp);
    }
    const rejects = stored.rejects.get(object.id) ?? joinFingerprints([]);
    this.columns = buffers.events.builders.slice(0, format.columns.length);
    this.storedEvents = new RowPairing(stored.events.get(object.id) ?? joinFingerprints([]));
    this.storedRejects = new RowPairing(rejects);
    this.rejectOffsets = new Set(object.conflicts > 0 ? rejects.offsets : []);
    this.dropped = { object, keys: [], offsets: [], conflicts: new Set() };
  }

  event(offset: number, time: number, source: Uint8Array, start: number, end: number): void {
    const { events, conflicts } = this.buffers;
    const times = events.builders[this.columns.length] as Int64Builder;
    if (Number.isNaN(time)) times.addNull();
    else times.add(time);
    events.closeRow(offset);
    this.counts.events++;
    if (this.rejectOffsets.has(offset)) conflicts.add(offset, source.subarray(start, end), 'conflict', '');
  }

  reject(offset: number, raw: Uint8Array, reason: string): void {
    this.buffers.rejects.add(offset, raw, reason, '');
    this.counts.rejected++;
  }

  skip(): void {
    this.counts.skipped++;
  }

  async drain(): Promise<void> {
    const { format, buffers, dropped } = this;
    const events = fingerprintsOf(format, 'events', buffers.events.batch());
    events.offsets.forEach((offset, row) => {
      // Mended events come after the object's own.
      if (offset < this.lastOffset) this.storedEvents.rewind();
      this.lastOffset = offset;
      if (this.storedEvents.take(events, row)) return;
      dropped.keys.push(...keysOfRows(events.keys, row, row + 1));
      dropped.offsets.push(offset);
    });
    const rejects = fingerprintsOf(format, 'rejects', buffers.rejects.batch());
    rejects.offsets.forEach((offset, row) => {
      // Damage to a stream is reported where it began, which can be before the last reject.
      if (this.storedRejects.take(rejects, row)) return;
      this.storedRejects.rewind();
      if (!this.storedRejects.take(rejects, row)) this.lostRejects.push(offset);
    });
    this.possibleConflicts.push(fingerprintsOf(format, 'rejects', buffers.conflicts.batch()));
    for (const buffer of Object.values(buffers)) buffer.reset();
  }

  async close(): Promise<void> {
    await this.drain();
    const conflicts = joinFingerprints(this.possibleConflicts);
    conflicts.offsets.forEach((offset, row) => {
      if (offset < (conflicts.offsets[row - 1] ?? Infinity)) this.storedRejects.rewind();
      if (this.storedRejects.take(conflicts, row)) this.dropped.conflicts.add(offset);
    });
  }
}

/** Shared by the objects of a day, since making them costs more than reading a small object. */
export const buffersFor = (format: Format) => ({
  events: new RowBuffer(columnsOf('events', format)),
  rejects: new RejectBuffer(),
  conflicts: new RejectBuffer(),
});
type Buffers = ReturnType<typeof buffersFor>;

/**
 * Re-reads an object with its run's settings. Returns its events that have no row, or undefined where a finding already
 * covers its rows.
 */
export async function compareObject(
  { context, ledger, report, starts, state }: Inspection,
  { object, store, etag }: Present,
  stored: StoredDay,
  buffers: Buffers,
): Promise<Dropped | undefined> {
  const { key, source, id } = object;
  const job = starts.get(object.runId)?.job;
  if (!job || stored.unknown.has(id) || (await lostMendsOf(ledger.store, object.mends)).length > 0) return undefined;
  const settings = settingsGiven(object, job, state);
  const [format, limits] = [await formatOf({ ...job, reading: settings.reading }), settings.limits];
  const name = urlOf(object);
  context.report({ stage: 'compare', object: key });
  const sink = new ComparingSink(format, object, stored, buffers);
  let read: Awaited<ReturnType<typeof readObject>>;
  try {
    const origin = { source, runTime: runTimeOf(object.runId) };
    const earlier = earlierReadings(settings, state.readings, object.readings);
    read = await readObject(
      {
        format,
        limits,
        key,
        keys: state.jobs[source],
        origin,
        earlier,
        mending: mendingOf(ledger.store, object.mends),
      },
      store.stream(key, { etag, signal: context.signal }),
      sink,
    );
  } catch (error) {
    if (!isFault(error, 'changed', 'missing', 'archived', 'denied')) throw error;
    const kind = { changed: 'source-changed', missing: 'source-gone' }[error.fault as string] ?? 'source-unreadable';
    report.add(kind, name, error.message, sourceKey(source, key));
    return undefined;
  }
  await sink.close();
  const { events, skipped } = sink.counts;
  const rejected = sink.counts.rejected - extraRejectRows(object.damage);
  const records = events + rejected + skipped;
  report.checked.objectsRead++;
  report.checked.recordsCompared += records;
  if (read.sha256 !== object.sha256) {
    const fix = `Touch it or upload it again, so that it gets a new one. ${READ_AGAIN}`;
    report.add('source-changed', name, `Its bytes changed under the same ETag. ${fix}`, sourceKey(source, key));
    return undefined;
  }

  const add = (kind: string, cause: string) => report.add(kind, name, `${cause} ${REBUILD}`);
  const counted = { records, rejected, skipped, account: read.account };
  const wrong = (Object.keys(counted) as (keyof typeof counted)[]).filter((at) => !sameJson(counted[at], object[at]));
  if (wrong.length > 0) {
    const figures = wrong.map((at) => `${at} ${JSON.stringify(counted[at])}, not ${JSON.stringify(object[at])}`);
    add('counts-differ', `Read again, it has ${figures.join('; ')}.`);
  }
  const rejects = [...new Set([...sink.lostRejects, ...sink.storedRejects.leftOver()])];
  if (rejects.length > 0) add('rejects-differ', `Its rejects differ from the source ${atOffsets(rejects)}.`);
  const rows = sink.storedEvents.leftOver();
  if (rows.length === 0) return sink.dropped;
  add('rows-differ', `No record of the source matches ${plural(rows.length, 'stored row')} of it, ${atOffsets(rows)}.`);
  return undefined;
}
