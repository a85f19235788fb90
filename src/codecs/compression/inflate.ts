import { createInflateRaw } from 'node:zlib';
import { MEGABYTE } from '../../model/limits.js';
import type { ByteReader } from '../byte-reader.js';

/** A fixed size, so that what survives an error does not depend on how the input was chunked. */
const BLOCK_BYTES = 128 * 1024;
const OUTPUT_BYTES = 512 * 1024;
const REPLAY_BYTES = 16 * MEGABYTE;
const REPLAY_STEPS = [512, 1];

/** Invalid deflate data. The message is zlib's. */
export class DeflateError extends Error {}

/** zlib's stream, driven one block at a time, so that we know which input gave which output. */
class Inflater {
  private readonly stream = createInflateRaw({ chunkSize: OUTPUT_BYTES });
  private error: Error | undefined;
  private wake = () => {};

  constructor() {
    this.stream.on('readable', () => this.wake());
    this.stream.on('error', (error) => {
      this.error = error;
      this.wake();
    });
  }

  get consumed(): number {
    return this.stream.bytesWritten;
  }

  async *feed(block: Buffer): AsyncGenerator<Buffer> {
    let written = false;
    this.stream.write(block, (error) => {
      written = !error;
      this.wake();
    });
    for (;;) {
      const output: Buffer | null = this.stream.read();
      if (output) yield output;
      else if (this.error) throw new DeflateError(this.error.message, { cause: this.error });
      else if (written) return;
      else
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
    }
  }

  close(): void {
    this.stream.destroy();
  }
}

/** Yields one raw deflate stream, and leaves `input` just past it, or at its own end if that comes first. */
export async function* inflate(input: ByteReader): AsyncGenerator<Buffer> {
  const inflater = new Inflater();
  const history: Buffer[] = [];
  let produced = 0;
  let fed = 0;
  try {
    while (inflater.consumed === fed) {
      const block = await input.peek(BLOCK_BYTES);
      if (block.length === 0) return;
      // Keep the input for `replay`. Copy it, since a view would keep the whole of a larger chunk in memory.
      if (fed < REPLAY_BYTES) history.push(fed === 0 ? block : Buffer.from(block));
      else history.length = 0;
      for await (const output of inflater.feed(block)) {
        produced += output.length;
        yield output;
      }
      input.skip(inflater.consumed - fed);
      fed += block.length;
    }
  } catch (error) {
    if (error instanceof DeflateError) yield* replay(Buffer.concat(history), fed, produced);
    throw error;
  } finally {
    inflater.close();
  }
}

/**
 * Node drops the output of the zlib call that fails. This recovers it by inflating the input again, feeding the part
 * near the error in ever smaller steps.
 */
async function* replay(compressed: Buffer, validTo: number, delivered: number): AsyncGenerator<Buffer> {
  for (const step of REPLAY_STEPS) {
    const inflater = new Inflater();
    let produced = 0;
    try {
      for (let at = 0; at < compressed.length; validTo = at) {
        const end = at < validTo ? validTo : at + step;
        for await (const output of inflater.feed(compressed.subarray(at, end))) {
          produced += output.length;
          if (produced > delivered) yield output.subarray(output.length - (produced - delivered));
          delivered = Math.max(delivered, produced);
        }
        at = end;
      }
    } catch (error) {
      if (!(error instanceof DeflateError)) throw error;
    } finally {
      inflater.close();
    }
  }
}
