import { ByteReader } from './byte-reader.js';
import { StreamDamage } from './refusal.js';

/** How much of an object that cannot be read at all is kept in its reject. */
export const SAMPLE_BYTES = 4096;

const MAGIC_BYTES = Object.entries({ Parquet: 'PAR1', ORC: 'ORC', Avro: 'Obj\x01' });

const UNREAD_COMPRESSIONS = Object.entries({
  bzip2: [...'123456789'].map((level) => `BZh${level}1AY&SY`),
  xz: ['\xfd7zXZ\0'],
  LZ4: ['\x04\x22\x4d\x18'],
  LZO: ['\x89LZO\0'],
  '7-Zip': ['7z\xbc\xaf\x27\x1c'],
  RAR: ['Rar!\x1a\x07'],
});

const LONGEST_MAGIC = 16;

/** Passes the bytes on, unless they are of a kind that is not read: JSON text inside must not be taken for records. */
export async function* refuseForeignFormats(
  chunks: AsyncIterable<Uint8Array>,
  isRevised: boolean,
): AsyncGenerator<Uint8Array> {
  const input = new ByteReader(chunks);
  try {
    const head = await input.peek(SAMPLE_BYTES);
    const start = head.toString('latin1', 0, LONGEST_MAGIC);
    const [name] = MAGIC_BYTES.find(([, magic]) => start.startsWith(magic)) ?? [];
    // A line of text can start with the same letters, but holds no control bytes.
    if (name && head.some((byte) => byte < 0x09)) {
      const detail = `The object is ${name}, not JSON, and was not read. Move it out of the source, or convert it.`;
      throw new StreamDamage('foreign_format', detail, head);
    }
    const [kind] =
      (isRevised && UNREAD_COMPRESSIONS.find(([, magic]) => magic.some((each) => start.startsWith(each)))) || [];
    if (kind) {
      const detail = `The object is compressed with ${kind}, which Salvage does not read. Put it in the source as gzip or zstd.`;
      throw new StreamDamage('unsupported_compression', detail, head);
    }
    yield* input.rest();
  } finally {
    await input.close();
  }
}
