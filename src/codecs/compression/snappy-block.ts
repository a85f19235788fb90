import { MEGABYTE } from '../../model/limits.js';
import type { ByteReader } from '../byte-reader.js';
import { corrupt, cutShort } from './codec.js';

/** Writers use 32 KB to 256 KB. */
export const LARGEST_BLOCK = 64 * MEGABYTE;
/** Snappy's best compression ratio, rounded up: a copy element of 3 bytes yields at most 64. */
const BEST_RATIO = 22;

export const longestEncoding = (length: number) => 32 + length + length / 6;

/**
 * The uncompressed length that a raw block declares, and where its elements start. The length is NaN where its varint
 * is truncated or too long.
 */
export function readPreamble(block: Buffer): { length: number; start: number } {
  let length = 0;
  for (let at = 0; at < Math.min(5, block.length); at++) {
    length += ((block[at] as number) & 0x7f) * 128 ** at;
    if ((block[at] as number) < 0x80) return { length, start: at + 1 };
  }
  return { length: Number.NaN, start: block.length };
}

function encodePreamble(length: number): Buffer {
  const bytes: number[] = [];
  for (; length >= 0x80; length >>>= 7) bytes.push((length & 0x7f) | 0x80);
  return Buffer.of(...bytes, length);
}

/** Builds a valid block from whatever a truncated one still holds. */
function repairTruncated(cut: Buffer): Buffer {
  const { start } = readPreamble(cut);
  const parts: Buffer[] = [];
  let [at, length] = [start, 0];
  while (at < cut.length) {
    const [kind, size] = [(cut[at] as number) & 3, (cut[at] as number) >> 2];
    const body = at + 1 + (kind === 0 ? Math.max(0, size - 59) : 1 << (kind - 1));
    if (body > cut.length) break;
    const made =
      kind === 1 ? 4 + (size & 7) : 1 + (kind === 0 && size >= 60 ? cut.readUIntLE(at + 1, size - 59) : size);
    if (kind === 0 && body + made > cut.length) {
      const literal = cut.subarray(body);
      const tag = Buffer.alloc(5, 63 << 2);
      tag.writeInt32LE(literal.length - 1, 1);
      if (literal.length > 0) parts.push(tag, literal);
      length += literal.length;
      break;
    }
    length += made;
    at = kind === 0 ? body + made : body;
  }
  return Buffer.concat([encodePreamble(length), cut.subarray(start, at), ...parts]);
}

let library: Promise<typeof import('snappy')> | undefined;

/** Decompresses the next `length` bytes as one raw block, which may expand to at most `most` bytes. */
export async function* readBlock(input: ByteReader, length: number, most = LARGEST_BLOCK): AsyncGenerator<Buffer> {
  const place = `The snappy block at compressed byte ${input.position}`;
  if (length > longestEncoding(most)) throw corrupt(`${place} is too long, and the rest was not read`);
  const bytes = await input.peek(length);
  input.skip(bytes.length);
  const block = bytes.length < length ? repairTruncated(bytes) : bytes;
  if (!(readPreamble(block).length <= Math.min(most, BEST_RATIO * block.length))) {
    throw corrupt(`${place} claims a length that it cannot have, and the rest was not read`);
  }
  library ??= import('snappy');
  const { uncompressSync } = await library;
  let output: Buffer;
  try {
    output = uncompressSync(block, { asBuffer: true }) as Buffer;
  } catch {
    throw corrupt(`${place} is corrupt, and the rest was not read`);
  }
  yield output;
  if (block !== bytes) throw cutShort(input, 'snappy');
}
