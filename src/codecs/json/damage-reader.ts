import { type Limits, MEGABYTE } from '../../model/limits.js';
import { HOW_TO_REPAIR, type Refusal, sizeInWords } from '../refusal.js';
import type { ByteWindow } from './byte-window.js';
import { DamageOutline } from './damage-outline.js';
import type { ObjectProbe } from './object-probe.js';
import { ObjectRunDecider, type Within } from './object-run.js';
import { isSpace, OPEN_OBJECT, QUOTE } from './syntax.js';

/** Longer damage is split over several rejects. */
const REJECT_BYTES = MEGABYTE;

export interface DamageSink {
  reject(offset: number, raw: Uint8Array, refusal: Refusal): void;
  space(length: number): void;
  drain(): Promise<void>;
}

interface Diagnosis extends Refusal {
  /** The text is valid JSON before this offset. */
  validTo: number;
}

const BROKEN = ['not_json', 'invalid_json'];

/** Rejects the bytes from a point of damage up to the next record. */
export class DamageReader {
  private readonly outline = new DamageOutline();
  private readonly decider: ObjectRunDecider;

  constructor(
    private readonly window: ByteWindow,
    private readonly probe: ObjectProbe,
    private readonly limits: Limits,
    private readonly sink: DamageSink,
  ) {
    this.decider = new ObjectRunDecider(window, probe, limits.recordBytes);
  }

  /** The last damage was stray text that opened a top-level array. */
  get openedArray(): boolean {
    return this.outline.inArray && !this.outline.hasKey;
  }

  /** Starts at `window.kept`, and moves it to the next record or the stream's end. */
  async read(within: Within): Promise<void> {
    const { window } = this;
    const start = window.kept;
    const diagnosis = await this.diagnose(start);
    const end = await this.findRecord(start, diagnosis, within);
    await this.rejectFullPieces(start, end, diagnosis);

    if (end === window.end && window.damage) {
      // The stream failed inside this record, so the record and the failure make one reject.
      this.sink.reject(window.kept, Buffer.concat([window.view(window.kept, end), window.damage.raw]), window.damage);
      window.damage = undefined;
    } else {
      let textEnd = end;
      while (textEnd > window.kept + 1 && isSpace(window.byteAt(textEnd - 1))) textEnd--;
      this.rejectPiece(start, textEnd, diagnosis);
      this.sink.space(end - textEnd);
    }
    window.kept = end;
  }

  private async diagnose(start: number): Promise<Diagnosis> {
    const { window } = this;
    const { recordBytes, nesting } = this.limits;
    if (window.byteAt(start) !== OPEN_OBJECT) {
      return { reason: 'not_json', detail: `No JSON object starts at byte ${start}. ${HOW_TO_REPAIR}`, validTo: start };
    }
    const scan = await this.probe.scan(start, recordBytes, nesting);
    const validTo = window.base + scan.faultAt;
    const record = `The record at byte ${start}`;
    if (scan.stop === 'deep') {
      const detail = `${record} is nested more than ${nesting} deep. Raise --max-nesting to read it.`;
      return { reason: 'nesting_too_deep', detail, validTo };
    }
    if (scan.stop === 'invalid') {
      const detail = `${record} is cut short or damaged: it stops being JSON at byte ${validTo}. ${HOW_TO_REPAIR}`;
      return { reason: 'invalid_json', detail, validTo };
    }
    await window.readTo(validTo + 1);
    if (validTo < window.end) {
      const detail = `${record} is longer than ${sizeInWords(recordBytes)}. Raise --max-record-mb to read it.`;
      return { reason: 'record_too_large', detail, validTo };
    }
    return {
      reason: 'truncated_record',
      detail: `${record} is unfinished where the object ends. ${HOW_TO_REPAIR}`,
      validTo,
    };
  }

  private async findRecord(start: number, diagnosis: Diagnosis, within: Within): Promise<number> {
    const { window, outline, probe } = this;
    outline.reset();
    for (let at = start; ; ) {
      if (at - window.kept > REJECT_BYTES) await this.rejectFullPieces(start, at, diagnosis);
      if (at + 2 > window.end) await window.readTo(at + 2);
      if (at === window.end) return at;

      const byte = window.byteAt(at);
      const trusted = at < diagnosis.validTo;
      const worthTrying = byte === OPEN_OBJECT && !probe.takeKnownBroken(at) && at > start && this.mayHaveKey(at);
      const object = worthTrying ? await probe.wholeObjectAt(at) : undefined;
      if (!object) {
        outline.add(byte, trusted);
        at++;
        continue;
      }
      if (object.isEvent) {
        const place = outline.placeOfNext(trusted);
        const candidate = {
          start: at,
          end: object.end,
          place,
          within: within ?? (this.openedArray ? ('array' as const) : undefined),
        };
        const decision = await this.decider.decide(candidate);
        if (decision.resume) return decision.at;
        at = decision.at;
      } else at = object.end;
      outline.addObjects();
    }
  }

  private mayHaveKey(objectStart: number): boolean {
    const next = this.window.byteAt(objectStart + 1);
    return next === QUOTE || isSpace(next);
  }

  private async rejectFullPieces(start: number, upTo: number, refusal: Refusal): Promise<void> {
    while (upTo - this.window.kept > REJECT_BYTES) {
      this.rejectPiece(start, this.window.kept + REJECT_BYTES, refusal);
      await this.sink.drain();
    }
  }

  private rejectPiece(start: number, end: number, { reason, detail }: Refusal): void {
    const { kept } = this.window;
    const continues = kept !== start;
    const refusal = {
      ...{ reason, continues, uncounted: reason === 'truncated_record', isBroken: BROKEN.includes(reason) },
      detail: continues ? `Continues the reject at byte ${start}. ${detail}` : detail,
    };
    this.sink.reject(kept, this.window.view(kept, end), refusal);
    this.window.kept = end;
  }
}
