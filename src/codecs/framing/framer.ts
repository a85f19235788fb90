// Decides what the bytes are at which a splitter has stopped, before they are taken for damage.

import { allOf } from '../../model/collections.js';
import { type Limits, MEGABYTE } from '../../model/limits.js';
import { END } from '../json/byte-window.js';
import type { ListChooser } from '../json/lists.js';
import type { Framing, Stop } from '../json/record-reader.js';
import { LINE_FEED, OPEN_OBJECT, QUOTE } from '../json/syntax.js';
import { endOfString } from '../json/walk.js';
import type { Refusal } from '../refusal.js';
import { HOW_TO_REPAIR } from '../refusal.js';
import type { Opened } from '../wrappers/kinds.js';
import type { Wrapping } from '../wrappers/wrapping.js';
import { delimitedKindOf, TABLE_HEAD_BYTES } from './delimited-text.js';
import { aggregateIn, KPL_MAGIC } from './kpl.js';
import { linePrefixOf, PREFIX_BYTES } from './line-prefix.js';
import { nearJsonIn } from './near-json.js';
import { StreamedList } from './record-list.js';
import { findSeparator, separatorLength } from './separator.js';
import { objectInString } from './string-record.js';

/** Reads the records of a wrapper, or returns why it cannot. */
type Open = (opened: Opened, offset: number) => Promise<Refusal | undefined>;

/** A detail names no offset, so that the rejects of one cause group together. */
const MEND = `Correct the program that writes it. ${HOW_TO_REPAIR}`;

export class Framer implements Framing {
  private list: StreamedList | undefined;
  private prefix: (Wrapping & { recordAt: number }) | undefined;
  private separator: string | undefined;
  /** Each record has a line of its own, so damage ends with its line. */
  private hasLines = false;
  private table: string | undefined;

  constructor(
    private readonly limits: Limits,
    private readonly open: Open,
    private readonly lists?: ListChooser,
  ) {}

  get isInList(): boolean {
    return this.list !== undefined;
  }

  /** Whether the next record has a wrapping. */
  get isWrapping(): boolean {
    return this.list !== undefined || this.prefix !== undefined;
  }

  /** What stands around the record at this offset. Call it once for each record. */
  wrappingAt(offset: number): (Wrapping & { name: string; isItem?: true }) | undefined {
    const { list, prefix } = this;
    if (list) return { name: list.name, notes: list.notes, isItem: true };
    this.prefix = undefined;
    return prefix?.recordAt === offset ? { ...prefix, name: 'line_prefix' } : undefined;
  }

  async read(stop: Stop): Promise<boolean> {
    const isObject = stop.window.byteAt(stop.window.kept) === OPEN_OBJECT;
    if (this.list) {
      if (!(isObject && (await this.rejectNearJson(stop))) && !(await this.list.read(stop))) this.list = undefined;
      return true;
    }
    if (isObject) {
      this.list = this.lists && (await StreamedList.enter(stop, this.lists));
      return this.list !== undefined || this.rejectNearJson(stop);
    }
    return (
      (await this.passSeparator(stop)) ||
      (await this.readString(stop)) ||
      (await this.readAggregate(stop)) ||
      (await this.passPrefix(stop)) ||
      (await this.learnSeparator(stop)) ||
      this.rejectLine(stop)
    );
  }

  end(stop: Stop): void {
    this.list?.end(stop);
  }

  private async passSeparator(stop: Stop): Promise<boolean> {
    const length = this.separator === undefined ? 0 : await separatorLength(stop, this.separator);
    return pass(stop, length);
  }

  private async learnSeparator(stop: Stop): Promise<boolean> {
    if (stop.objectsSeen > 1 || this.separator !== undefined || this.hasLines || this.table) return false;
    this.separator = await findSeparator(stop);
    return this.passSeparator(stop);
  }

  /** A record that was written as a JSON string, as Kafka Connect does with text. */
  private async readString(stop: Stop): Promise<boolean> {
    const { window } = stop;
    if (!/^"(?:\\+"|\\[nrt]| )*\{/.test((await window.peek(window.kept, 32)).toString('latin1'))) return false;
    const length = await window.search(window.kept, this.limits.recordBytes, (bytes) => {
      const end = endOfString(bytes, 0);
      return end <= bytes.length && bytes[end - 1] === QUOTE ? end : undefined;
    });
    const value = length === undefined ? undefined : objectInString(window.view(window.kept, window.kept + length));
    if (!value || length === undefined) return false;
    this.hasLines = true;
    const payloads = [{ form: 'string' as const, value, notes: '{"wrapper":"string"}' }];
    return this.readOpened(stop, { name: 'string', payloads }, length);
  }

  private async readAggregate(stop: Stop): Promise<boolean> {
    const { window } = stop;
    const { recordBytes } = this.limits;
    if (!KPL_MAGIC.equals(await window.peek(window.kept, KPL_MAGIC.length))) return false;
    const aggregate = await window.search(window.kept, recordBytes, (bytes) => aggregateIn(bytes, recordBytes));
    if (aggregate) return this.readOpened(stop, aggregate, aggregate.length);
    // Its records cannot be trusted, and the next aggregate's can.
    const next = await window.search(window.kept + 1, recordBytes, (bytes) => orUndefined(bytes.indexOf(KPL_MAGIC)));
    const length = next === undefined ? (await window.peek(window.kept, recordBytes)).length : 1 + next;
    const detail = 'A KPL aggregate is cut short, or fails its checksum. Get the whole object, if there is one.';
    return reject(stop, length, { reason: 'invalid_aggregate', detail, uncounted: true });
  }

  private async readOpened(stop: Stop, opened: Opened, length: number): Promise<true> {
    const refusal = await this.open(opened, stop.window.kept);
    if (refusal) return reject(stop, length, refusal);
    stop.records(length);
    stop.window.kept += length;
    return true;
  }

  private async passPrefix(stop: Stop): Promise<boolean> {
    const { window, probe } = stop;
    const prefix = this.table ? undefined : linePrefixOf(await window.peek(window.kept, PREFIX_BYTES));
    if (!prefix) return false;
    this.hasLines = true;
    const recordAt = window.kept + prefix.length;
    const scan = await probe.scan(recordAt, this.limits.recordBytes, this.limits.nesting);
    if (scan.stop !== 'paused') return this.rejectNearJson(stop, prefix.length);
    if (!/^[ \t]*(?:[\r\n]|$)/.test((await window.peek(window.base + scan.next, 64)).toString('latin1'))) return false;
    this.prefix = { notes: prefix.notes, timeText: prefix.timeText, recordAt };
    return pass(stop, prefix.length);
  }

  private async rejectNearJson(stop: Stop, prefixLength = 0): Promise<boolean> {
    const { window } = stop;
    const most = Math.min(MEGABYTE, this.limits.recordBytes);
    const found = await window.search(window.kept + prefixLength, most, (bytes) =>
      nearJsonIn(bytes.toString('latin1')),
    );
    if (!found) return false;
    const detail = `The record has ${allOf(found.faults)}, which JSON does not allow. ${MEND}`;
    return reject(stop, prefixLength + found.length, { reason: 'invalid_json', detail });
  }

  /** A comment, a row of a table, or a line among others that each hold a record. */
  private async rejectLine(stop: Stop): Promise<boolean> {
    const { window } = stop;
    const start = window.kept;
    const most = Math.min(MEGABYTE, this.limits.recordBytes);
    const feed = await window.search(start, most, (bytes) => orUndefined(bytes.indexOf(LINE_FEED)));
    const isLast = feed === undefined;
    if (isLast && (window.damage || window.byteAt(start + most - 1) !== END)) return false;
    const end = isLast ? window.end : start + feed;
    const line = window
      .view(start, end)
      .toString('latin1')
      .replace(/[ \t\r]+$/, '');
    const next = await window.peek(end + 1, PREFIX_BYTES);
    this.hasLines ||= linePrefixOf(next) !== undefined || next.toString('latin1').startsWith('"{\\"');
    if (stop.objectsSeen === 0 && !this.hasLines)
      this.table ??= delimitedKindOf(await window.peek(start, TABLE_HEAD_BYTES));
    const refusal = this.refusalOf(line, isLast);
    return refusal !== undefined && reject(stop, line.length, refusal);
  }

  private refusalOf(line: string, isLast: boolean): Refusal | undefined {
    if (this.table) {
      const detail = `The object is ${this.table}, not JSON. Convert it to JSON lines, or move it out of the source.`;
      return { reason: 'foreign_format', detail };
    }
    if (/^(?:\/\/|# |\/\*.*\*\/$)/.test(line) && !/["\0]:|\0/.test(line))
      return { reason: 'not_json', detail: `The line is a comment, which JSON does not allow. ${MEND}` };
    if (/^```\w*$/.test(line))
      return { reason: 'not_json', detail: 'The line is a Markdown code fence. Remove it from the object.' };
    if (!this.hasLines) return undefined;
    if (!line.includes('{')) return { reason: 'not_json', detail: 'The line holds no JSON object.', isBroken: true };
    if (isLast) return { reason: 'truncated_record', detail: `The last line is unfinished. ${MEND}`, uncounted: true };
    return { reason: 'invalid_json', detail: `The line's record is cut short or damaged. ${MEND}`, isBroken: true };
  }
}

const orUndefined = (index: number) => (index < 0 ? undefined : index);

function pass(stop: Stop, length: number): boolean {
  stop.space(length);
  stop.window.kept += length;
  return length > 0;
}

function reject(stop: Stop, length: number, refusal: Refusal): true {
  const { window } = stop;
  stop.reject(window.kept, window.view(window.kept, window.kept + length), refusal);
  window.kept += length;
  return true;
}
