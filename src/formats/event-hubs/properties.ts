import type { AvroDecoder } from '../../codecs/avro/decoder.js';
import type { Type } from '../../codecs/avro/schema.js';
import { branchOf, valueJson } from '../../codecs/avro/values.js';
import { BACKSLASH, CLOSE_OBJECT, COLON, COMMA, OPEN_OBJECT, QUOTE } from '../../codecs/json/syntax.js';
import type { BytesBuilder } from '../../model/column-builders.js';

const ROOM = 8192;
/** Room for the digits of a long and the punctuation around an entry. */
const ENTRY_MARGIN = 32;

/** Holds one record's properties map as JSON. A map of plain ASCII text and longs is written without making strings. */
export class Properties {
  private readonly scratch = Buffer.allocUnsafe(ROOM);
  private length = 0;
  private general: string | undefined;

  read(type: Type, cursor: AvroDecoder): void {
    const start = cursor.at;
    this.general = undefined;
    if (this.readUsual(branchOf(type, cursor), cursor)) return;
    cursor.at = start;
    this.general = valueJson(type, cursor);
  }

  /** Adds the JSON, or null where no map was read. */
  addTo(builder: BytesBuilder): void {
    if (this.general === undefined && this.length > 0) builder.addSpan(this.scratch, 0, this.length);
    else if (this.general === undefined || this.general === 'null') builder.addNull();
    else builder.addText(this.general);
  }

  private readUsual(type: Type, cursor: AvroDecoder): boolean {
    if (type.kind !== 'map') return false;
    const { scratch } = this;
    scratch[0] = OPEN_OBJECT;
    this.length = 1;
    for (let count = cursor.blockCount(); count > 0; count = cursor.blockCount()) {
      for (; count > 0; count--) {
        if (this.length > 1) scratch[this.length++] = COMMA;
        if (!this.copyPlainText(cursor)) return false;
        scratch[this.length++] = COLON;
        const { kind } = branchOf(type.item, cursor);
        if (kind === 'long') this.writeLong(cursor.long());
        else if (kind !== 'string' || !this.copyPlainText(cursor)) return false;
      }
    }
    scratch[this.length++] = CLOSE_OBJECT;
    return true;
  }

  private copyPlainText(cursor: AvroDecoder): boolean {
    const { scratch } = this;
    const { bytes } = cursor;
    const start = cursor.span();
    const end = cursor.at;
    let at = this.length;
    if (at + end - start + ENTRY_MARGIN > ROOM) return false;
    scratch[at++] = QUOTE;
    for (let from = start; from < end; from++) {
      const byte = bytes[from] as number;
      if (byte < 0x20 || byte >= 0x80 || byte === QUOTE || byte === BACKSLASH) return false;
      scratch[at++] = byte;
    }
    scratch[at++] = QUOTE;
    this.length = at;
    return true;
  }

  private writeLong(value: number | bigint): void {
    if (typeof value === 'bigint' || value < 0) {
      this.length += this.scratch.write(String(value), this.length, 'latin1');
      return;
    }
    for (let power = 1; power === 1 || power <= value; power *= 10) this.length++;
    for (let at = this.length - 1, rest = value; ; at--) {
      const higher = Math.floor(rest / 10);
      this.scratch[at] = 0x30 + (rest - 10 * higher);
      if (higher === 0) return;
      rest = higher;
    }
  }
}
