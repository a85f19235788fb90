import { bufferOf } from '../model/spans.js';
import { StreamDamage } from './refusal.js';

/** Reads a stream in pieces of any size. Chunks are not copied, so the producer must not reuse their memory. */
export class ByteReader {
  /** How many bytes were consumed. */
  position = 0;
  private readonly chunks: AsyncIterator<Uint8Array>;
  private held: Buffer = Buffer.alloc(0);
  private ended = false;
  /** An error from the stream. It is thrown only after the bytes before it are consumed. */
  private damage: StreamDamage | undefined;

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** The next `length` bytes, or fewer at the end, without consuming them. */
  async peek(length: number): Promise<Buffer> {
    const parts = this.held.length > 0 ? [this.held] : [];
    for (let size = this.held.length; size < length && !this.ended; ) {
      const chunk = await this.pull();
      parts.push(chunk);
      size += chunk.length;
    }
    this.held = parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
    if (this.held.length === 0 && this.damage) throw this.damage;
    return this.held.subarray(0, length);
  }

  /** Consumes bytes that were peeked. */
  skip(length: number): void {
    this.held = this.held.subarray(length);
    this.position += length;
  }

  async *rest(): AsyncGenerator<Uint8Array> {
    while ((await this.peek(1)).length > 0) {
      const chunk = this.held;
      this.skip(chunk.length);
      yield chunk;
    }
  }

  /** The error to throw when the stream ends too soon: the stream's own, if it had one, else `damage`. */
  causeOr(damage: StreamDamage): StreamDamage {
    return this.damage ?? damage;
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private async pull(): Promise<Buffer> {
    try {
      const { done, value } = await this.chunks.next();
      if (!done) return bufferOf(value);
    } catch (error) {
      if (!(error instanceof StreamDamage)) throw error;
      this.damage = error;
    }
    this.ended = true;
    return Buffer.alloc(0);
  }
}
