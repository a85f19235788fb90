import { crc32 } from 'node:zlib';
import type { ByteReader } from '../byte-reader.js';
import { type Codec, corrupt, skipUntil, take } from './codec.js';
import { DeflateError, inflate } from './inflate.js';

const HEADER_BYTES = 10;
const TRAILER_BYTES = 8;
const DEFLATE = 8;
const [HAS_CHECKSUM, HAS_EXTRA, HAS_NAME, HAS_COMMENT] = [2, 4, 8, 16];

/** RFC 1952. Node's own gunzip is not used: it ignores all that follows a zero byte between members. */
export const gzip: Codec = {
  name: 'gzip',
  recognises: (head) => head[0] === 0x1f && head[1] === 0x8b,

  async *decode(input) {
    do {
      yield* decodeMember(input);
      await skipUntil(input, (byte) => byte !== 0);
    } while (gzip.recognises(await input.peek(2)));
    // Bytes after the last member are passed on unchanged, to be read or rejected like any others.
    yield* input.rest();
  },
};

async function* decodeMember(input: ByteReader): AsyncGenerator<Uint8Array> {
  const member = `The gzip member at compressed byte ${input.position}`;
  if (!(await skipHeader(input))) throw corrupt(`${member} has an unknown method; the rest of the object was not read`);
  let checksum = 0;
  let length = 0;
  try {
    for await (const output of inflate(input)) {
      checksum = crc32(output, checksum);
      length += output.length;
      yield output;
    }
  } catch (error) {
    if (!(error instanceof DeflateError)) throw error;
    throw corrupt(
      `${member} is corrupt (${error.message}): its last records may be altered, and the rest was not read`,
    );
  }
  const trailer = await take(input, TRAILER_BYTES, 'gzip');
  if (trailer.readUInt32LE(0) !== checksum || trailer.readUInt32LE(4) !== length % 2 ** 32) {
    throw corrupt(`${member} fails its checksum: its records may be altered, and any later members were not read`);
  }
}

/** Returns true if the member's method is deflate. */
async function skipHeader(input: ByteReader): Promise<boolean> {
  const [, , method, flags = 0] = await take(input, HEADER_BYTES, 'gzip');
  if (method !== DEFLATE) return false;
  if (flags & HAS_EXTRA) await take(input, (await take(input, 2, 'gzip')).readUInt16LE(), 'gzip');
  for (const text of [HAS_NAME, HAS_COMMENT]) {
    if (!(flags & text)) continue;
    await skipUntil(input, (byte) => byte === 0);
    await take(input, 1, 'gzip');
  }
  if (flags & HAS_CHECKSUM) await take(input, 2, 'gzip');
  return true;
}
