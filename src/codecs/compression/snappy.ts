import { type Codec, corrupt, discard, startsWith, take, takePieces } from './codec.js';
import { LARGEST_BLOCK, longestEncoding, readBlock, readPreamble } from './snappy-block.js';

const NAME = 'snappy';
const [COMPRESSED, STORED, FIRST_SKIPPABLE] = [0, 1, 0x80];
const LARGEST_CHUNK = 65_536;
const JAVA_MAGIC = '\x82SNAPPY\x00';
const JAVA_HEADER_BYTES = 16;

const CRC32C = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

function maskedChecksum(bytes: Uint8Array): number {
  let crc = -1;
  for (let at = 0; at < bytes.length; at++)
    crc = (crc >>> 8) ^ (CRC32C[(crc ^ (bytes[at] as number)) & 0xff] as number);
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0;
}

export const framedSnappy: Codec = {
  name: NAME,
  recognises: (head) => startsWith(head, '\xff\x06\x00\x00sNaPpY'),

  async *decode(input) {
    while ((await input.peek(1)).length > 0) {
      const chunk = `The snappy chunk at compressed byte ${input.position}`;
      const header = await take(input, 4, NAME);
      const [type, length] = [header[0] as number, header.readUIntLE(1, 3)];
      if (type >= FIRST_SKIPPABLE) {
        await discard(takePieces(input, length, NAME));
        continue;
      }
      if (type > STORED || length < 4) throw corrupt(`${chunk} is of no known kind, and the rest was not read`);
      const checksum = (await take(input, 4, NAME)).readUInt32LE();
      const outputs: Buffer[] = [];
      const body =
        type === COMPRESSED ? readBlock(input, length - 4, LARGEST_CHUNK) : takePieces(input, length - 4, NAME);
      for await (const output of body) {
        outputs.push(output);
        yield output;
      }
      if (maskedChecksum(Buffer.concat(outputs)) !== checksum) {
        throw corrupt(`${chunk} fails its checksum: its records may be altered, and the rest was not read`);
      }
    }
  },
};

export const javaSnappy: Codec = {
  name: NAME,
  recognises: (head) => startsWith(head, JAVA_MAGIC),

  async *decode(input) {
    for (let next = await input.peek(8); next.length > 0; next = await input.peek(8)) {
      // One byte tells a header from a block: no block is so long that its length starts with the magic's first byte.
      if (next[0] === JAVA_MAGIC.charCodeAt(0)) await take(input, JAVA_HEADER_BYTES, NAME);
      else yield* readBlock(input, (await take(input, 4, NAME)).readUInt32BE());
    }
  },
};

/** Hadoop's framing has no magic bytes, so it is recognised by its first three length fields being consistent. */
export const hadoopSnappy: Codec = {
  name: NAME,
  recognises(head) {
    if (head.length < 9) return false;
    const [block, chunk, { length }] = [head.readUInt32BE(0), head.readUInt32BE(4), readPreamble(head.subarray(8))];
    return block <= LARGEST_BLOCK && length > 0 && length <= block && chunk > 2 && chunk <= longestEncoding(length);
  },

  async *decode(input) {
    while ((await input.peek(1)).length > 0) {
      for (let left = (await take(input, 4, NAME)).readUInt32BE(); left > 0; ) {
        const length = (await take(input, 4, NAME)).readUInt32BE();
        for await (const output of readBlock(input, length, Math.min(left, LARGEST_BLOCK))) {
          left -= output.length;
          yield output;
        }
      }
    }
  },
};
