import { StreamDamage } from '../refusal.js';
import { isSpace } from './syntax.js';

const FIRST_SIZE = 32 * 1024;
/** Small enough that the bytes are still in the processor's cache when they are copied to the columns. */
const STEP = 256 * 1024;
const FIRST_LOOK = 2048;
export const END = -1;

/** The part of a stream that is still needed, in one piece of memory. Offsets count from the stream's start. */
export class ByteWindow {
  bytes: Buffer;
  /** The offset of `bytes[0]`. */
  base = 0;
  /** The offset just past the last byte read. */
  end = 0;
  /** The offset of the first byte still needed. The reader moves it on. */
  kept = 0;
  /** The stream has nothing past `end`. */
  ended = false;
  /** What ended the stream early. */
  damage: StreamDamage | undefined;
  /** How many bytes came with `damage`, and never entered the window. */
  withheld = 0;
  private size = FIRST_SIZE;
  private unread: Uint8Array = new Uint8Array(0);

  constructor(
    private readonly chunks: AsyncIterator<Uint8Array>,
    private readonly allocate: (size: number) => Buffer,
  ) {
    this.bytes = allocate(this.size);
  }

  byteAt(offset: number): number {
    return offset < this.end ? (this.bytes[offset - this.base] as number) : END;
  }

  /** The view is valid until the next read. */
  view(start: number, end: number): Buffer {
    return this.bytes.subarray(start - this.base, end - this.base);
  }

  /** Reads until the window reaches `offset`, or the stream ends. */
  async readTo(offset: number): Promise<void> {
    while (this.end < offset && !this.ended) {
      if (this.unread.length === 0) await this.pull();
      const piece = this.unread.subarray(0, STEP);
      this.unread = this.unread.subarray(piece.length);
      this.makeRoom(piece.length);
      this.bytes.set(piece, this.end - this.base);
      this.end += piece.length;
    }
  }

  /** Doubles the bytes buffered from `start` on, so that rescanning a long record after each read takes linear time. */
  readMoreOf(start: number, bound: number): Promise<void> {
    return this.readTo(Math.min(bound, 2 * this.end - start + 1));
  }

  /** The offset of the first byte that is not white space, looking no further than `bound`. */
  async skipSpace(offset: number, bound: number): Promise<number> {
    for (; ; offset++) {
      if (offset >= this.end) await this.readTo(offset + 1);
      if (offset >= bound || !isSpace(this.byteAt(offset))) return offset;
    }
  }

  /** Up to `length` bytes from `offset` on. The view is valid until the next read. */
  async peek(offset: number, length: number): Promise<Buffer> {
    await this.readTo(offset + length);
    return this.view(Math.min(offset, this.end), Math.min(offset + length, this.end));
  }

  /**
   * Gives `measure` more and more of the bytes from `offset` on, until it returns a result, or has seen `most` bytes or
   * all that there are.
   */
  async search<T>(offset: number, most: number, measure: (bytes: Buffer) => T | undefined): Promise<T | undefined> {
    for (let length = Math.min(most, FIRST_LOOK); ; length = Math.min(most, 4 * length)) {
      const bytes = await this.peek(offset, length);
      const result = measure(bytes);
      if (result !== undefined || bytes.length < length || length === most) return result;
    }
  }

  private async pull(): Promise<void> {
    try {
      const next = await this.chunks.next();
      if (next.done) this.ended = true;
      else this.unread = next.value;
    } catch (error) {
      if (!(error instanceof StreamDamage)) throw error;
      this.damage = error;
      this.withheld = error.raw.length;
      this.ended = true;
    }
  }

  private makeRoom(length: number): void {
    if (this.end - this.base + length <= this.size) return;
    const needed = this.view(this.kept, this.end);
    // Leave 50% free, so that the cost of moving the bytes to the front is amortised over later reads.
    const wanted = Math.ceil(1.5 * needed.length) + length;
    if (wanted > this.size) {
      this.size = Math.max(wanted, 2 * this.size);
      this.bytes = this.allocate(this.size);
    }
    this.bytes.set(needed);
    this.base = this.kept;
  }
}
