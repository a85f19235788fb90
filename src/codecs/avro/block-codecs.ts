import { crc32, inflateRawSync } from 'node:zlib';
import { messageOf } from '../../model/errors.js';
import { ByteReader } from '../byte-reader.js';
import type { Chunks } from '../compression/codec.js';
import { readBlock } from '../compression/snappy-block.js';
import { zstd } from '../compression/zstd.js';
import { StreamDamage } from '../refusal.js';
import { once } from '../wrappers/text-encodings.js';
import { AvroDamage } from './decoder.js';

/** A block is larger than the limit allows. */
export class TooLarge extends AvroDamage {
  constructor() {
    super('it is too large');
  }
}

/** Gives at most `limit` bytes, or throws AvroDamage. */
export type BlockCodec = (stored: Buffer, limit: number) => Buffer | Promise<Buffer>;

const CHECKSUM_BYTES = 4;

async function collect(pieces: Chunks, limit: number): Promise<Buffer> {
  const parts: Buffer[] = [];
  let length = 0;
  try {
    for await (const piece of pieces) {
      length += piece.length;
      if (length > limit) throw new TooLarge();
      parts.push(Buffer.from(piece));
    }
  } catch (error) {
    throw error instanceof StreamDamage ? new AvroDamage('it does not decompress') : error;
  }
  return Buffer.concat(parts);
}

function inflated(stored: Buffer, maxOutputLength: number): Buffer {
  try {
    return inflateRawSync(stored, { maxOutputLength });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'
      ? new TooLarge()
      : new AvroDamage(messageOf(error));
  }
}

async function decompressSnappy(stored: Buffer, limit: number): Promise<Buffer> {
  const length = stored.length - CHECKSUM_BYTES;
  if (length <= 0) throw new AvroDamage('it has no checksum');
  const data = await collect(readBlock(new ByteReader(once(stored)), length, limit), limit);
  if (crc32(data) !== stored.readUInt32BE(length)) throw new AvroDamage('its checksum does not match');
  return data;
}

export const BLOCK_CODECS = new Map<string, BlockCodec>([
  ['null', (stored) => stored],
  ['deflate', inflated],
  ['snappy', decompressSnappy],
  ['zstandard', (stored, limit) => collect(zstd.decode(new ByteReader(once(stored))), limit)],
]);
