import type { Limits } from '../../model/limits.js';
import { ByteReader } from '../byte-reader.js';
import { SAMPLE_BYTES } from '../foreign-formats.js';
import { StreamDamage, sizeInWords } from '../refusal.js';
import type { Chunks, Codec, MultiStreamCodec } from './codec.js';
import { gzip } from './gzip.js';
import { framedSnappy, hadoopSnappy, javaSnappy } from './snappy.js';
import { zip } from './zip.js';
import { zstd } from './zstd.js';

/** Hadoop's snappy has no magic bytes, so it is tried last. */
const CODECS: readonly (Codec | MultiStreamCodec)[] = [gzip, zstd, zip, framedSnappy, javaSnappy, hadoopSnappy];

/** A byte count that several streams share. */
interface Meter {
  bytes: number;
}

/**
 * Removes every layer of compression, detecting each from its first bytes. Where a stream is broken or past a limit, it
 * yields the bytes before that point and then throws `StreamDamage`.
 */
export function decompress(chunks: Chunks, limits: Limits): AsyncGenerator<Uint8Array> {
  return bounded(unwrap(chunks, limits, 0, []), limits.objectBytes);
}

/** The outermost compression of an object that starts with these bytes. */
export const compressionOf = (head: Buffer): string | undefined =>
  CODECS.find((codec) => codec.recognises(head.subarray(0, SAMPLE_BYTES)))?.name;

async function* unwrap(chunks: Chunks, limits: Limits, layer: number, meters: Meter[]): AsyncGenerator<Uint8Array> {
  const input = new ByteReader(chunks);
  try {
    const head = await input.peek(SAMPLE_BYTES);
    const codec = CODECS.find((candidate) => candidate.recognises(head));
    if (!codec) return yield* input.rest();
    if (layer >= limits.compressionLayers) {
      const cause = `The object is still ${codec.name} after ${layer} layers of compression.`;
      throw new StreamDamage('too_many_layers', `${cause} Raise --max-compression-layers to read it.`, head);
    }
    // Every layer is bounded, since an inner one can be huge and still decode to nothing.
    meters[layer] ??= { bytes: 0 };
    const meter = meters[layer];
    const metered = (stream: Chunks) => bounded(stream, limits.objectBytes, meter);
    for await (const stream of 'entries' in codec ? codec.entries(input, metered) : [metered(codec.decode(input))]) {
      yield* unwrap(stream, limits, layer + 1, meters);
    }
  } finally {
    await input.close();
  }
}

export async function* bounded(chunks: Chunks, limit: number, meter: Meter = { bytes: 0 }): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    if (meter.bytes + chunk.length > limit) {
      yield chunk.subarray(0, limit - meter.bytes);
      const cause = `The object holds more than ${sizeInWords(limit)} after decompression, and the rest was not read.`;
      throw new StreamDamage('object_too_large', `${cause} Raise --max-object-mb to read it.`);
    }
    meter.bytes += chunk.length;
    yield chunk;
  }
}
