import { MEGABYTE } from '../../model/limits.js';
import type { ByteReader } from '../byte-reader.js';
import { type Codec, corrupt, discard, skipUntil, startsWith, take, takePieces, unsupported } from './codec.js';

const NAME = 'zstd';
const MAGIC = '\x28\xb5\x2f\xfd';
/** What the zstd program itself accepts unless told otherwise. */
const LARGEST_WINDOW = 128 * MEGABYTE;
const LARGEST_BLOCK = 128 * 1024;
const [HAS_CHECKSUM, SINGLE_SEGMENT] = [4, 32];
const RUN_LENGTH_BLOCK = 1;

const isSkippable = (head: Buffer) => head.length >= 4 && head.readUInt32LE() >>> 4 === 0x184d2a5;

async function loadLibraries() {
  const [{ Decompress }, xxhash] = await Promise.all([import('fzstd'), import('xxhash-wasm')]);
  return { Decompress, hasher: await xxhash.default() };
}
let libraries: ReturnType<typeof loadLibraries> | undefined;

/** RFC 8878. The frames are walked here, since the library trusts their sizes and does not check their checksums. */
export const zstd: Codec = {
  name: NAME,
  recognises: (head) => startsWith(head, MAGIC) || isSkippable(head),

  async *decode(input) {
    do {
      if (!isSkippable(await input.peek(4))) yield* decodeFrame(input);
      else await discard(takePieces(input, (await take(input, 8, NAME)).readUInt32LE(4), NAME));
      await skipUntil(input, (byte) => byte !== 0);
    } while (zstd.recognises(await input.peek(4)));
    yield* input.rest();
  },
};

async function readHeader(input: ByteReader, frame: string) {
  const start = await take(input, 5, NAME);
  const flags = start[4] as number;
  const single = (flags & SINGLE_SEGMENT) !== 0;
  const dictionaryBytes = (1 << (flags & 3)) >> 1;
  const sizeBytes = flags >> 6 === 0 ? Number(single) : 1 << (flags >> 6);
  const rest = await take(input, Number(!single) + dictionaryBytes + sizeBytes, NAME);
  const sizeAt = rest.length - sizeBytes;
  const size = rest.subarray(sizeAt).reduceRight((sum, byte) => 256 * sum + byte, 0) + (sizeBytes === 2 ? 256 : 0);
  const window = single ? size : 2 ** (10 + ((rest[0] as number) >> 3)) * (1 + ((rest[0] as number) & 7) / 8);
  if (rest.subarray(sizeAt - dictionaryBytes, sizeAt).some(Boolean)) throw unsupported(`${frame} needs a dictionary`);
  if (window > LARGEST_WINDOW) throw unsupported(`${frame} needs a window of more than 128 MB`);
  return { header: [start, rest], checked: (flags & HAS_CHECKSUM) !== 0, size: sizeBytes > 0 ? size : undefined };
}

async function* decodeFrame(input: ByteReader): AsyncGenerator<Uint8Array> {
  const frame = `The zstd frame at compressed byte ${input.position}`;
  const { header, checked, size } = await readHeader(input, frame);
  libraries ??= loadLibraries();
  const { Decompress, hasher } = await libraries;
  const hash = hasher.create64();
  const outputs: Uint8Array[] = [];
  const decoder = new Decompress((output) => outputs.push(output));
  let produced = 0;
  for (let last = false; !last; ) {
    const blockHeader = await take(input, 3, NAME);
    const word = blockHeader.readUIntLE(0, 3);
    if (word >> 3 > LARGEST_BLOCK) throw corrupt(`${frame} has a block that is too long, and the rest was not read`);
    const body = await take(input, ((word >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : word >> 3, NAME);
    last = (word & 1) === 1;
    // The library skips the checksum but waits for its bytes. A placeholder lets it decode the last block even where
    // the real checksum is cut off.
    const placeholder = Buffer.alloc(last && checked ? 4 : 0);
    try {
      decoder.push(Buffer.concat([...header.splice(0), blockHeader, body, placeholder]), last);
    } catch (error) {
      throw corrupt(`${frame} is corrupt (${(error as Error).message}), and the rest was not read`);
    }
    for (const output of outputs.splice(0)) {
      if (checked) hash.update(output);
      produced += output.length;
      yield output;
    }
  }
  const checksumMatches =
    !checked || (await take(input, 4, NAME)).readUInt32LE() === Number(BigInt.asUintN(32, hash.digest()));
  if (!checksumMatches || produced !== (size ?? produced)) {
    throw corrupt(`${frame} fails its checksum: its records may be altered, and any later frames were not read`);
  }
}
