import type { Limits } from '../../model/limits.js';
import { ByteReader } from '../byte-reader.js';
import { bounded, decompress } from '../compression/decompress.js';
import { SAMPLE_BYTES } from '../foreign-formats.js';
import { LINE_FEED } from '../json/syntax.js';
import { StreamDamage } from '../refusal.js';

const STEP = 256 * 1024;
const LONE_SURROGATE = /(\p{Surrogate})/u;
const BASE64 = /^[\w+/-]*={0,2}$/;
/** Matches a line of base64 that encodes `{`, `[{`, gzip or zstd at its start. No line of JSON matches. */
const BASE64_LINE = /(?:\xef\xbb\xbf)?(?:e[wy]|W3s|H4sI|KLUv)[\w+/-]{4,}={0,2}\r?(?:\n|$)/y;
const RECORDS = /^\s*[{[].*[}\]]\s*$/s;

/** Turns UTF-16 with a byte order mark into UTF-8, and lines of base64 into what they hold. */
export async function* decodeText(chunks: AsyncIterable<Uint8Array>, limits: Limits): AsyncGenerator<Uint8Array> {
  const input = new ByteReader(chunks);
  try {
    const head = (await input.peek(SAMPLE_BYTES)).toString('latin1');
    if (head.startsWith('\xff\xfe') || head.startsWith('\xfe\xff')) {
      yield* decodeText(fromUtf16(input, head[0] === '\xfe'), limits);
    } else if (hasBase64Line(head)) yield* bounded(fromBase64Lines(input, limits), limits.objectBytes);
    else yield* input.rest();
  } finally {
    await input.close();
  }
}

/** Trying each line's start is much faster than a search of the whole text. */
function hasBase64Line(text: string): boolean {
  let start = 0;
  do {
    BASE64_LINE.lastIndex = start;
    if (BASE64_LINE.test(text)) return true;
    start = text.indexOf('\n', start) + 1;
  } while (start > 0);
  return false;
}

/** Undefined for invalid base64. Node's own decoder would silently skip the invalid characters. */
export function fromBase64(text: string): Buffer | undefined {
  return BASE64.test(text) && text.length % 4 !== 1 ? Buffer.from(text, 'base64') : undefined;
}

/**
 * Encodes a lone surrogate as three bytes of invalid UTF-8, so that its record is rejected and not silently altered.
 */
export function utf8Of(text: string): Buffer {
  const parts = text.split(LONE_SURROGATE).map((part, index) => {
    if (index % 2 === 0) return Buffer.from(part);
    const unit = part.charCodeAt(0);
    return Buffer.of(0xed, 0x80 | ((unit >> 6) & 0x3f), 0x80 | (unit & 0x3f));
  });
  return parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
}

async function* fromUtf16(input: ByteReader, bigEndian: boolean): AsyncGenerator<Uint8Array> {
  for (let bytes = await input.peek(STEP); bytes.length > 0; bytes = await input.peek(STEP)) {
    if (bytes.length === 1) {
      input.skip(1);
      yield bytes;
      continue;
    }
    const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
    if (bigEndian) units.swap16();
    const splitsPair = bytes.length === STEP && ((units[STEP - 1] as number) & 0xfc) === 0xd8;
    const length = splitsPair ? STEP - 2 : units.length;
    input.skip(length);
    yield utf8Of(units.toString('utf16le', 0, length));
  }
}

/** A line that does not decode to records is passed on unchanged, to be read or rejected like any other bytes. */
async function* fromBase64Lines(input: ByteReader, limits: Limits): AsyncGenerator<Uint8Array> {
  const longest = 2 * limits.recordBytes;
  for (let size = STEP; ; ) {
    const bytes = await input.peek(size);
    if (bytes.length === 0) return;
    const end = bytes.length < size ? bytes.length : bytes.lastIndexOf(LINE_FEED) + 1;
    if (end === 0 && size < longest) {
      size *= 2;
      continue;
    }
    input.skip(end || size);
    if (end === 0) yield bytes;
    else yield* decodeLines(bytes.subarray(0, end), limits);
    size = STEP;
  }
}

async function* decodeLines(lines: Buffer, limits: Limits): AsyncGenerator<Uint8Array> {
  const parts: Uint8Array[] = [];
  for (let at = 0, held = 0; at < lines.length; ) {
    const line = lines.subarray(at, lines.indexOf(LINE_FEED, at) + 1 || lines.length);
    const decoded = await decodeLine(line, limits);
    parts.push(...(decoded ? [decoded, Buffer.of(LINE_FEED)] : [line]));
    at += line.length;
    held += (decoded ?? line).length;
    if (held < STEP && at < lines.length) continue;
    yield Buffer.concat(parts.splice(0));
    held = 0;
  }
}

async function decodeLine(line: Buffer, limits: Limits): Promise<Buffer | undefined> {
  const holdsRecords = (bytes: Buffer) => RECORDS.test(bytes.toString('latin1'));
  const bytes = fromBase64(line.toString().trim());
  if (!bytes?.length) return undefined;
  if (holdsRecords(bytes)) return bytes;
  const parts: Uint8Array[] = [];
  try {
    for await (const part of decompress(once(bytes), { ...limits, objectBytes: limits.recordBytes })) parts.push(part);
  } catch (error) {
    if (error instanceof StreamDamage) return undefined;
    throw error;
  }
  const plain = Buffer.concat(parts);
  return holdsRecords(plain) ? plain : undefined;
}

export async function* once(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
  yield bytes;
}
