import { crc32 } from 'node:zlib';
import type { ByteReader } from '../byte-reader.js';
import {
  corrupt,
  cutShort,
  discard,
  type MultiStreamCodec,
  skipUntil,
  startsWith,
  take,
  takePieces,
  unsupported,
} from './codec.js';
import { DeflateError, inflate } from './inflate.js';

const NAME = 'zip';
const [ENTRY, DESCRIPTOR, DIRECTORY_ENTRY] = ['PK\x03\x04', 'PK\x07\x08', 'PK\x01\x02'];
const [END, END_64, LOCATOR_64] = ['PK\x05\x06', 'PK\x06\x06', 'PK\x06\x07'];
const [STORED, DEFLATED] = [0, 8];
const [ENCRYPTED, HAS_DESCRIPTOR] = [1, 8];
const SEE_ZIP64 = 0xffffffff;
const STEP = 256 * 1024;
const MACOS_METADATA = /(?:^|\/)(?:__MACOSX\/|\.DS_Store$)/;

interface Entry {
  place: string;
  name: string;
  flags: number;
  method: number;
  checksum: number;
  compressedSize: number;
  isZip64: boolean;
}

/** Uses the local file headers, not the central directory, so that a truncated archive gives what it still holds. */
export const zip: MultiStreamCodec = {
  name: NAME,
  recognises: (head) => startsWith(head, ENTRY) || startsWith(head, END),

  async *entries(input, metered) {
    do {
      while (startsWith(await input.peek(4), ENTRY)) {
        const entry = await readHeader(input);
        const stream = metered(decodeEntry(input, entry));
        if (MACOS_METADATA.test(entry.name)) await discard(stream);
        else yield stream;
      }
      await skipDirectory(input);
      await skipUntil(input, (byte) => byte !== 0);
    } while (zip.recognises(await input.peek(4)));
    if ((await input.peek(1)).length > 0) yield input.rest();
  },
};

async function readHeader(input: ByteReader): Promise<Entry> {
  const place = `The zip entry at compressed byte ${input.position}`;
  const header = await take(input, 30, NAME);
  const name = (await take(input, header.readUInt16LE(26), NAME)).toString();
  const extra = await take(input, header.readUInt16LE(28), NAME);
  const [flags, method, checksum] = [header.readUInt16LE(6), header.readUInt16LE(8), header.readUInt32LE(14)];
  if (flags & ENCRYPTED) throw unsupported(`${place} is encrypted`);
  if (method !== STORED && method !== DEFLATED) throw unsupported(`${place} uses method ${method}`);
  const entry = { place, name, flags, method, checksum, compressedSize: header.readUInt32LE(18), isZip64: false };
  for (let at = 0; at + 20 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue;
    entry.isZip64 = true;
    if (entry.compressedSize === SEE_ZIP64) entry.compressedSize = Number(extra.readBigUInt64LE(at + 12));
  }
  return entry;
}

async function* decodeEntry(input: ByteReader, entry: Entry): AsyncGenerator<Buffer> {
  const described = (entry.flags & HAS_DESCRIPTOR) !== 0;
  const start = input.position;
  const stored = () =>
    described && entry.compressedSize === 0 ? upToDescriptor(input) : takePieces(input, entry.compressedSize, NAME);
  let checksum = 0;
  let length = 0;
  try {
    for await (const output of entry.method === DEFLATED ? inflate(input) : stored()) {
      if (output.length > 0) checksum = crc32(output, checksum);
      length += output.length;
      yield output;
    }
  } catch (error) {
    if (!(error instanceof DeflateError)) throw error;
    throw corrupt(
      `${entry.place} is corrupt (${error.message}): its last records may be altered, and the rest was not read`,
    );
  }
  if ((await input.peek(1)).length === 0) throw cutShort(input, NAME);
  const isLong = entry.isZip64 || Math.max(length, input.position - start) >= SEE_ZIP64;
  if (described && startsWith(await input.peek(4), DESCRIPTOR)) input.skip(4);
  const expected = described ? (await take(input, isLong ? 20 : 12, NAME)).readUInt32LE() : entry.checksum;
  if (checksum !== expected) {
    throw corrupt(`${entry.place} fails its checksum: its records may be altered, and any later entries were not read`);
  }
}

/**
 * An uncompressed entry of unknown length ends at the first data descriptor whose size equals the bytes read so far.
 */
async function* upToDescriptor(input: ByteReader): AsyncGenerator<Buffer> {
  for (const start = input.position; ; ) {
    const bytes = await input.peek(STEP);
    if (bytes.length === 0) return;
    const fits = (at: number) =>
      at + 12 > bytes.length || bytes.readUInt32LE(at + 8) === (input.position - start + at) % 2 ** 32;
    let at = bytes.indexOf(DESCRIPTOR);
    while (at >= 0 && !fits(at)) at = bytes.indexOf(DESCRIPTOR, at + 1);
    const whole = bytes.length < STEP ? bytes.length : STEP - 12;
    const found = at >= 0 && at < whole;
    input.skip(found ? at : whole);
    yield bytes.subarray(0, found ? at : whole);
    if (found) return;
  }
}

async function skipDirectory(input: ByteReader): Promise<void> {
  for (let mark = ''; mark !== END; ) {
    const place = input.position;
    mark = (await take(input, 4, NAME)).toString('latin1');
    let rest = 16;
    if (mark === DIRECTORY_ENTRY) {
      const fields = await take(input, 42, NAME);
      rest = fields.readUInt16LE(24) + fields.readUInt16LE(26) + fields.readUInt16LE(28);
    } else if (mark === END) rest = (await take(input, 18, NAME)).readUInt16LE(16);
    else if (mark === END_64) rest = Number((await take(input, 8, NAME)).readBigUInt64LE());
    else if (mark !== LOCATOR_64)
      throw corrupt(`No zip entry starts at compressed byte ${place}, and the rest was not read`);
    await discard(takePieces(input, rest, NAME));
  }
}
