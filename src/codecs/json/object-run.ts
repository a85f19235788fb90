import { type ByteWindow, END } from './byte-window.js';
import type { Place } from './damage-outline.js';
import type { ObjectProbe } from './object-probe.js';
import { CLOSE_ARRAY, CLOSE_OBJECT, COMMA, LINE_FEED, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './syntax.js';

/** The records may be the items of a top-level `array`, or are those of a `list` inside an object. */
export type Within = 'array' | 'list' | undefined;

/** A whole event found in damage: either the next record, or a part of the damaged one. */
export interface FoundObject {
  start: number;
  end: number;
  place: Place;
  within: Within;
}

/** `resume`: records start again at `at`. Otherwise everything before `at` is part of the damage. */
export interface RunDecision {
  resume: boolean;
  at: number;
}

/** A sequence of adjacent objects that starts with the candidate. */
interface Run {
  end: number;
  count: number;
  secondStart: number;
  /**
   * The start of the first event with no comma between it and the adjacent object. Inside a record, JSON forbids that.
   */
  firstWithoutComma: number | undefined;
  /** `inner`: the text after the run continues an enclosing record. `end`: the stream ends. */
  closedBy: 'inner' | 'end' | 'other';
}

const VALUE_AFTER_COMMA = /^(?:[[\d-]|true|fals|null)/;

/**
 * Decides whether an object found in damaged text is a record or is nested in the damaged one. It looks at the text
 * before the object, at the separators between the objects after it, and at what follows the last of those.
 */
export class ObjectRunDecider {
  constructor(
    private readonly window: ByteWindow,
    private readonly probe: ObjectProbe,
    private readonly lookAhead: number,
  ) {}

  async decide(candidate: FoundObject): Promise<RunDecision> {
    const { start, place } = candidate;
    const run = await this.follow(candidate);
    const at = run.closedBy === 'inner' ? undefined : place === 'free' ? start : this.firstRecordOf(run, candidate);
    return at === undefined ? { resume: false, at: run.end } : { resume: true, at };
  }

  /** For a run that starts where the damaged record expects a value. */
  private firstRecordOf(run: Run, { start, end, place, within }: FoundObject): number | undefined {
    if (run.firstWithoutComma !== undefined) return run.firstWithoutComma;
    // Inside an object a comma is followed by a key, so these commas separate records. With only two objects, the first
    // may still be the truncated record's last value.
    if (place === 'member' && run.count > 1) return run.count > 2 || within ? start : run.secondStart;
    const { window } = this;
    const endsLine = window.byteAt(end) === LINE_FEED || window.byteAt(end) === 0x0d;
    const isLastLine = run.closedBy === 'end' && run.count === 1 && endsLine;
    return isLastLine && !window.view(start, end).includes(LINE_FEED) ? start : undefined;
  }

  private async follow(candidate: FoundObject): Promise<Run> {
    const { window } = this;
    const bound = candidate.end + this.lookAhead;
    const run: Run = { end: candidate.end, count: 1, secondStart: 0, firstWithoutComma: undefined, closedBy: 'other' };
    let lastEvent: number | undefined = candidate.start;
    while (run.end < bound) {
      let at = await window.skipSpace(run.end, bound);
      const comma = window.byteAt(at) === COMMA;
      if (comma) at = await window.skipSpace(at + 1, bound);
      if (window.byteAt(at) !== OPEN_OBJECT) {
        run.closedBy = await this.closerAt(at, comma, candidate.within, bound);
        break;
      }
      const next = await this.probe.wholeObjectAt(at);
      if (!comma) {
        const startsRecord = next ? next.isEvent : window.byteAt(await window.skipSpace(at + 1, bound)) === QUOTE;
        if (!startsRecord) break;
        // One missing comma may have been lost from a nested list. A second shows that these are records.
        const settled = run.firstWithoutComma !== undefined || candidate.place === 'free';
        run.firstWithoutComma ??= lastEvent ?? (next && at);
        if (settled) break;
      }
      if (!next) break;
      if (++run.count === 2) run.secondStart = at;
      run.end = next.end;
      lastEvent = next.isEvent ? at : undefined;
    }
    return run;
  }

  private async closerAt(at: number, afterComma: boolean, within: Within, bound: number): Promise<Run['closedBy']> {
    const { window } = this;
    const byte = window.byteAt(at);
    if (byte === END) return 'end';
    if (byte === CLOSE_OBJECT || byte === QUOTE) return 'inner';
    if (byte === CLOSE_ARRAY) {
      let next = await window.skipSpace(at + 1, bound);
      if (within === 'list') {
        // A list inside an item is followed, once the item has closed, by a comma or by the outer list's bracket.
        while (next < bound && window.byteAt(next) === CLOSE_OBJECT) next = await window.skipSpace(next + 1, bound);
        return window.byteAt(next) === END || window.byteAt(next) === OPEN_OBJECT ? 'other' : 'inner';
      }
      const after = window.byteAt(next);
      return within && (after === END || after === OPEN_ARRAY) ? 'other' : 'inner';
    }
    await window.readTo(at + 4);
    const text = window.view(at, Math.min(at + 4, window.end)).toString('latin1');
    return afterComma && VALUE_AFTER_COMMA.test(text) ? 'inner' : 'other';
  }
}
