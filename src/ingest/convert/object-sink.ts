import type { ByteAccount, RecordSink } from '../../codecs/record-sink.js';
import type { Refusal } from '../../codecs/refusal.js';
import type { ClueFinder } from '../../formats/clues.js';
import type { Format } from '../../formats/format.js';
import type { ColumnBuilder, Int64Builder } from '../../model/column-builders.js';
import type { RowRange } from '../../model/columns.js';
import { type KeyScheme, keyTime } from '../../model/key-time.js';
import { dayOf, overlaps, type Window } from '../../model/time.js';
import type { ConvertedObject, PlannedObject } from '../work-files.js';
import { DamageCount } from './damage-count.js';
import { LackCount } from './lack-count.js';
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
  private readonly untimed: [number, number][] = [];
  private row: number;
  private skipped = 0;
  private oldest = Infinity;
  private newest = -Infinity;
  private holdsWindow = false;
  private readonly damage = new DamageCount();
  private readonly lacks: LackCount;
  private readonly clues: ClueFinder | undefined;
  /** The rows in the buffer before this one have been searched for clues and missing ids. */
  private searched: number;

  constructor(
    private readonly staging: Staging,
    private readonly object: PlannedObject,
    private readonly settings: RunStamp & {
      window: Window;
      /** Where the margin after the window ends. */
      keysTo: number;
      keys?: KeyScheme;
      format: Format;
      signal: AbortSignal;
    },
  ) {
    staging.events.beginObject(object.key, settings);
    staging.rejects.beginObject(object.key, settings);
    this.columns = staging.events.builders.slice(0, settings.format.columns.length);
    this.times = staging.events.builders[settings.format.columns.length] as Int64Builder;
    this.firstEvent = staging.nextRow('events');
    this.firstReject = staging.nextRow('rejects');
    this.row = this.firstEvent;
    this.lacks = new LackCount(settings.format, this.columns);
    this.clues = settings.format.findClues?.();
    this.searched = staging.events.rows;
    this.from = settings.window.from ?? -Infinity;
    this.to = settings.window.to ?? Infinity;
  }

  event(offset: number, time: number): void {
    this.closeRow(offset, time);
  }

  closeRow(offset: number, time: number): void {
    if (Number.isNaN(time)) {
      this.times.addNull();
      this.mark(this.untimed);
    } else {
      this.times.add(time);
      if (!this.noteTime(time)) this.mark(this.outside);
    }
    this.staging.events.closeRow(offset);
    this.row++;
  }

  reject(offset: number, raw: Uint8Array, reason: string, detail: string, time?: number): void {
    if (time !== undefined) this.noteTime(time);
    this.damage.add(raw);
    this.staging.rejects.add(offset, raw, reason, detail);
  }

  qualify(refusal: Refusal): void {
    this.damage.qualify(refusal);
  }

  unusable(field: 'id' | 'time', value: () => string): void {
    this.lacks.note(field, value);
  }

  skip(): void {
    this.skipped++;
  }

  async drain(): Promise<void> {
    const { staging, settings } = this;
    settings.signal.throwIfAborted();
    const columnNamed = (wanted: string) =>
      (this.columns[settings.format.columns.findIndex(({ name }) => name === wanted)] as ColumnBuilder).column();
    this.clues?.take(columnNamed, this.searched, staging.events.rows);
    this.lacks.countFrom(this.searched);
    await staging.drain();
    this.searched = staging.events.rows;
  }

  result(account: ByteAccount): Omit<ConvertedObject, 'sha256' | 'account'> {
    const { key, etag, size, knownEtag, knownAt, earlier, mends, settings, anew, modified, onTrial, place } =
      this.object;
    const named = keyTime(key, this.settings.keys);
    const timed = this.oldest <= this.newest;
    const changed = Math.floor(modified);
    const [firstTime, lastTime] = timed ? [this.oldest, this.newest] : (named?.begun ?? [changed, changed]);
    const events: RowRange = [this.firstEvent, this.row];
    const rejects: RowRange = [this.firstReject, this.staging.nextRow('rejects')];
    const damage = this.damage.result(account, this.row - this.firstEvent);
    // What could not be read may have held late events, so the run must count it and keep its reject.
    const isInDoubt =
      damage?.uncounted !== undefined && place === 'after' && (named?.begun[0] ?? Infinity) < this.settings.keysTo;
    return {
      key,
      etag,
      size,
      knownEtag,
      knownAt,
      earlier,
      mends,
      settings,
      anew,
      firstTime,
      lastTime,
      events,
      rejects,
      taken: !onTrial || isInDoubt || (timed ? this.holdsWindow : overlaps(this.settings.window, firstTime, lastTime)),
      date: named?.day ?? dayOf(overlaps(FILEABLE, firstTime) ? firstTime : changed),
      skipped: this.skipped,
      outside: this.outside,
      untimed: this.untimed,
      withoutId: this.lacks.withoutId,
      unusable: this.lacks.unusable,
      damage,
      clues: this.clues?.end(),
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

  private mark(rows: [number, number][]): void {
    const last = rows.at(-1);
    if (last?.[1] === this.row) last[1]++;
    else rows.push([this.row, this.row + 1]);
  }
}
