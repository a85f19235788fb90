/** Invalid Avro. `atEnd` means that the input ran out, so it might be valid with more bytes. */
export class AvroDamage extends Error {
  constructor(
    message: string,
    readonly atEnd = false,
  ) {
    super(message);
  }
}

/** Seven bytes of a varint hold 49 bits, which a number keeps exactly. */
const SHORT_VARINT = 7;
const LONGEST_VARINT = 10;

/** Reads Avro's primitives, and never past `end`. */
export class AvroDecoder {
  /**
   * How many more items may be read. Nulls and empty records take no bytes, so the input's size does not limit them.
   */
  private items: number;

  constructor(
    readonly bytes: Buffer,
    public at = 0,
    readonly end = bytes.length,
  ) {
    this.items = 16 * (end - at) + 1024;
  }

  /** Returns a number for a varint of up to seven bytes, and a bigint for a longer one. */
  long(): number | bigint {
    const start = this.at;
    let value = 0;
    for (let scale = 1; this.at - start < SHORT_VARINT; scale *= 128) {
      const byte = this.bytes[this.advance(1)] as number;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return (this.bytes[start] as number) & 1 ? -(value + 1) / 2 : value / 2;
    }
    let wide = BigInt(value);
    for (let index = SHORT_VARINT; index < LONGEST_VARINT; index++) {
      const byte = this.bytes[this.advance(1)] as number;
      wide |= BigInt(byte & 0x7f) << BigInt(7 * index);
      if (byte < 0x80 && wide < 2n ** 64n) return (wide >> 1n) ^ -(wide & 1n);
    }
    throw new AvroDamage('a number is longer than 64 bits');
  }

  /** A length, a count or an index. */
  size(): number {
    const first = this.bytes[this.at] as number;
    if (this.at < this.end && (first & 0x81) === 0) {
      this.at++;
      return first >> 1;
    }
    const size = Number(this.long());
    if (size < 0) throw new AvroDamage('a length is negative');
    return size;
  }

  /** Skips `length` bytes, and returns where they start. */
  advance(length: number): number {
    if (length > this.end - this.at) throw new AvroDamage('a value runs past the end', true);
    this.at += length;
    return this.at - length;
  }

  /** Skips a string or bytes value, and returns where its content starts. */
  span(): number {
    return this.advance(this.size());
  }

  /** The number of items in the next block of an array or map; 0 ends it. */
  blockCount(): number {
    const signed = Number(this.long());
    if (signed < 0) this.size();
    this.spend(Math.abs(signed));
    return Math.abs(signed);
  }

  spend(items: number): void {
    this.items -= items;
    if (this.items < 0) throw new AvroDamage('a count is far larger than the bytes allow', true);
  }
}
