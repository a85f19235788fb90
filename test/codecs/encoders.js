import { crc32, deflateRawSync, gzipSync } from 'node:zlib';
import { compressSync } from 'snappy';

// Writers for the tests, from each format's specification. test/fixtures/compression holds the real programs' output.

export const join = (...parts) => Buffer.concat(parts.flat(Infinity).map((part) => Buffer.from(part)));
export const little = (value, bytes) => Buffer.from(BigUint64Array.of(BigInt(value)).buffer, 0, bytes);
export const big = (value) => little(value, 4).reverse();
const latin = (text) => Buffer.from(text, 'latin1');

function piecesOf(input, size) {
  const bytes = Buffer.from(input);
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));
}

function maskedCrc32c(bytes) {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (-(crc & 1) & 0x82f63b78);
  }
  crc = ~crc >>> 0;
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

const sized = (piece) => [big(compressSync(piece).length), compressSync(piece)];

/** `blocks` are pairs of a header, less its last-block bit, and a body. */
export const zstdFrame = (blocks, window = 0x38) =>
  join(
    [[0x28, 0xb5, 0x2f, 0xfd, 0, window]].map((bytes) => Buffer.from(bytes)),
    blocks.map(([word, body], at) => [little(word + (at === blocks.length - 1), 3), body]),
  );

/** The directory lists nothing, since a reader from the front has no use for it. */
export function zipOf(entries, { method = 8, descriptor, flags = descriptor === undefined ? 0 : 8 } = {}) {
  const entryOf = ([name, text]) => {
    const body = method === 8 ? deflateRawSync(text) : Buffer.from(text);
    const sums = join([crc32(text), body.length, Buffer.byteLength(text)].map((value) => little(value, 4)));
    const header = ['PK\x03\x04', [20, flags, method, 0, 0].map((value) => little(value, 2))];
    const named = [little(name.length, 4), name, body];
    return descriptor === undefined ? [header, sums, named] : [header, Buffer.alloc(12), named, descriptor, sums];
  };
  return join(Object.entries(entries).map(entryOf), 'PK\x05\x06', Buffer.alloc(18));
}

export const ENCODERS = {
  gzip: (bytes) => gzipSync(bytes),
  zstd: (bytes, size = 200) => zstdFrame(piecesOf(bytes, size).map((piece) => [piece.length << 3, piece])),
  'zip, deflate': (bytes) => zipOf({ a: bytes }),
  'zip, stored': (bytes) => zipOf({ a: bytes }, { method: 0 }),
  'zip, deflate with a bare descriptor': (bytes) => zipOf({ a: bytes }, { descriptor: '' }),
  'zip, stored with a descriptor': (bytes) => zipOf({ a: bytes }, { method: 0, descriptor: 'PK\x07\x08' }),
  'framed snappy': (bytes, size = 200) =>
    join(
      latin('\xff\x06\x00\x00sNaPpY\xfe\x01\x00\x00\x00'),
      piecesOf(bytes, size).map((piece, at) => {
        const body = at % 2 ? piece : compressSync(piece);
        return [Buffer.of(at % 2), little(body.length + 4, 3), little(maskedCrc32c(piece), 4), body];
      }),
    ),
  'snappy-java': (bytes, size = 200) => join(latin('\x82SNAPPY\x00'), big(1), big(1), piecesOf(bytes, size).map(sized)),
  'Hadoop snappy': (bytes, size = 200) =>
    join(piecesOf(bytes, 2 * size).map((block) => [big(block.length), piecesOf(block, size).map(sized)])),
};
