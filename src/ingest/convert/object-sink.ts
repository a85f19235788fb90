import type { RecordSink } from '../../codecs/record-sink.js';
import type { ColumnBuilder, Int64Builder } from '../../model/column-builders.js';
import type { RowRange } from '../../model/columns.js';
import { dayOf, overlaps, type Window } from '../../model/time.js';
import { keyTime } from '../plan/key-time.js';
import type { ConvertedObject, PlannedObject } from '../work-files.js';
import type { RunStamp } from './row-buffer.js';
import type { Staging } from './staging.js';

/** A date folder needs a year of four digits. */
const FILEABLE: Window = { from: Date.UTC(1000, 0), to: Date.UTC(10000, 0) };

/** Stages the records of one object, and notes what its commit must know of them. */
export class ObjectSink implements RecordSink {
  readonly columns: readonly ColumnBuilder[];
  private readonly times: Int64Builder;
  private readonly firstEvent: number;
  private readonly firstReject: number;
  private readonly from: number;
  private readonly to: number;
  private readonly outside: [number, number][] = [];
  private row: number;
  private skipped = 0;
  private oldest = Infinity;
  private newest = -Infinity;
  private holdsWindow = false;

  constructor(
    private readonly staging: Staging,
    private readonly object: PlannedObject,
    private readonly settings: RunStamp & {
      window: Window;
      layout?: string;
      formatColumns: number;
      signal: AbortSignal;
    },
  ) {
    staging.events.beginObject(object.key, settings);
    staging.rejects.beginObject(object.key, settings);
    this.columns = staging.events.builders.slice(0, settings.formatColumns);
    this.times = staging.events.builders[settings.formatColumns] as Int64Builder;
    this.firstEvent = staging.nextRow('events');
    this.firstReject = staging.nextRow('rejects');
    this.row = this.firstEvent;
    this.from = settings.window.from ?? -Infinity;
    this.to = settings.window.to ?? Infinity;
  }

  event(offset: number, time: number): void {
    this.closeRow(offset, time);
  }

  closeRow(offset: number, time: number): void {
    if (Number.isNaN(time)) {
      this.times.addNull();
    } else {
      this.times.add(time);
      if (!this.noteTime(time)) this.markOutside();
    }
    this.staging.events.closeRow(offset);
    this.row++;
  }

  reject(offset: number, raw: Uint8Array, reason: string, detail: string, time?: number): void {
    if (time !== undefined) this.noteTime(time);
    this.staging.rejects.add(offset, raw, reason, detail);
  }

  skip(): void {
    this.skipped++;
  }

  drain(): Promise<void> {
    this.settings.signal.throwIfAborted();
    return this.staging.drain();
  }

  result(): Omit<ConvertedObject, 'sha256' | 'account'> {
    const { key, etag, size, knownEtag, earlier, settings, anew, modified, onTrial } = this.object;
    const named = keyTime(key, this.settings.layout);
    const timed = this.oldest <= this.newest;
    const changed = Math.floor(modified);
    const [firstTime, lastTime] = timed ? [this.oldest, this.newest] : (named?.begun ?? [changed, changed]);
    const events: RowRange = [this.firstEvent, this.row];
    const rejects: RowRange = [this.firstReject, this.staging.nextRow('rejects')];
    return {
      key,
      etag,
      size,
      knownEtag,
      earlier,
      settings,
      anew,
      firstTime,
      lastTime,
      events,
      rejects,
      taken: !onTrial || (timed ? this.holdsWindow : overlaps(this.settings.window, firstTime, lastTime)),
      date: named?.day ?? dayOf(overlaps(FILEABLE, firstTime) ? firstTime : changed),
      skipped: this.skipped,
      outside: this.outside,
    };
  }

  /** Returns whether the time lies in the window. */
  private noteTime(time: number): boolean {
    if (time < this.oldest) this.oldest = time;
    if (time > this.newest) this.newest = time;
    const inside = time >= this.from && time < this.to;
    if (inside) this.holdsWindow = true;
    return inside;
  }

  private markOutside(): void {
    const last = this.outside.at(-1);
    if (last?.[1] === this.row) last[1]++;
    else this.outside.push([this.row, this.row + 1]);
  }
}
