import { ByteReader } from './byte-reader.js';
import { StreamDamage } from './refusal.js';

/** How much of an object that cannot be read at all is kept in its reject. */
export const SAMPLE_BYTES = 4096;

const MAGIC_BYTES = Object.entries({ Parquet: 'PAR1', ORC: 'ORC', Avro: 'Obj\x01' });

/** Passes the bytes on, unless they are Parquet, ORC or Avro: JSON text inside those must not be read as records. */
export async function* refuseForeignFormats(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const input = new ByteReader(chunks);
  try {
    const head = await input.peek(SAMPLE_BYTES);
    const [name] = MAGIC_BYTES.find(([, magic]) => head.toString('latin1', 0, magic.length) === magic) ?? [];
    // A line of text can start with the same letters, but holds no control bytes.
    if (name && head.some((byte) => byte < 0x09)) {
      const detail = `The object is ${name}, not JSON, and was not read. Move it out of the source, or convert it.`;
      throw new StreamDamage('foreign_format', detail, head);
    }
    yield* input.rest();
  } finally {
    await input.close();
  }
}
