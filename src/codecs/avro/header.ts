import { AvroDamage, AvroDecoder } from './decoder.js';
import { parseSchema, type Type } from './schema.js';

export const MAGIC = Buffer.from('Obj\x01', 'latin1');
export const SYNC_BYTES = 16;

export interface Header {
  schema: Type;
  codec: string;
  /** Ends the header and every block. */
  sync: Buffer;
  length: number;
}

/** `bytes` start with the magic bytes. */
export function parseHeader(bytes: Buffer): Header {
  const cursor = new AvroDecoder(bytes, MAGIC.length);
  const text = () => bytes.toString('utf8', cursor.span(), cursor.at);
  const metadata = new Map<string, string>();
  for (let count = cursor.blockCount(); count > 0; count = cursor.blockCount()) {
    for (; count > 0; count--) metadata.set(text(), text());
  }
  const sync = Buffer.from(bytes.subarray(cursor.advance(SYNC_BYTES), cursor.at));
  const schema = metadata.get('avro.schema');
  if (schema === undefined) throw new AvroDamage('it has no schema');
  return { schema: parseSchema(schema), codec: metadata.get('avro.codec') || 'null', sync, length: cursor.at };
}
