import type { ByteReader } from '../byte-reader.js';
import { StreamDamage } from '../refusal.js';

export type Chunks = AsyncIterable<Uint8Array>;

export interface Codec {
  name: string;
  recognises(head: Buffer): boolean;
  /** Yields all that can be decoded, in bounded pieces, and then throws `StreamDamage` if the stream is broken. */
  decode(input: ByteReader): Chunks;
}

/** An archive format such as zip: it holds several streams, each of which may be compressed differently. */
export interface MultiStreamCodec extends Omit<Codec, 'decode'> {
  /** Each entry must be read to its end before the next is asked for. All that is decoded goes through `metered`. */
  entries(input: ByteReader, metered: (stream: Chunks) => Chunks): AsyncIterable<Chunks>;
}

const FIX = 'Replace the object with a sound copy.';
const STEP = 256 * 1024;

export const corrupt = (cause: string) => new StreamDamage('corrupt_compression', `${cause}. ${FIX}`);

export const unsupported = (cause: string) =>
  new StreamDamage(
    'unsupported_compression',
    `${cause}, and the rest was not read. Compress the object again with gzip.`,
  );

export function cutShort(input: ByteReader, name: string, unread = 0): StreamDamage {
  const cause = `The ${name} stream is cut short at compressed byte ${input.position + unread}.`;
  return input.causeOr(new StreamDamage('truncated_compression', `${cause} ${FIX}`));
}

export const startsWith = (bytes: Buffer, magic: string) => bytes.toString('latin1', 0, magic.length) === magic;

/** Reads exactly `length` bytes into memory, so the caller must have limited `length`. */
export async function take(input: ByteReader, length: number, name: string): Promise<Buffer> {
  const bytes = await input.peek(length);
  if (bytes.length < length) throw cutShort(input, name, bytes.length);
  input.skip(length);
  return bytes;
}

/** Reads exactly `length` bytes in pieces, for a length that may be too large to hold in memory. */
export async function* takePieces(input: ByteReader, length: number, name: string): AsyncGenerator<Buffer> {
  for (let left = length; left > 0; ) {
    const piece = await input.peek(Math.min(left, STEP));
    if (piece.length === 0) throw cutShort(input, name);
    input.skip(piece.length);
    left -= piece.length;
    yield piece;
  }
}

export async function discard(chunks: Chunks): Promise<void> {
  for await (const _ of chunks);
}

export async function skipUntil(input: ByteReader, wanted: (byte: number) => boolean): Promise<void> {
  for (;;) {
    const bytes = await input.peek(4096);
    const found = bytes.findIndex(wanted);
    input.skip(found < 0 ? bytes.length : found);
    if (found >= 0 || bytes.length === 0) return;
  }
}
