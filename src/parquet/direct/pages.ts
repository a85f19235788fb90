import { createRequire } from 'node:module';
import { compressJson } from '../../kernels/snappy.js';
import { ByteWriter, writePageHeader } from '../hyparquet.js';
import type { Spool } from './spool.js';

type PageHeader = Parameters<typeof writePageHeader>[1];
export type Encoding = 'PLAIN' | 'RLE_DICTIONARY';
export type DirectCodec = 'SNAPPY' | 'UNCOMPRESSED';

let snappy: typeof import('snappy') | undefined;
export const loadSnappy = (): typeof import('snappy') => (snappy ??= createRequire(import.meta.url)('snappy'));

const SAMPLE_BYTES = 16 * 1024;
const MOST_GROWTH = 1.15;

/**
 * Our compressor is about three times as fast as the library, but tuned for JSON, so their output sizes are compared on
 * a sample first.
 */
function suitsQuickCompressor(body: Uint8Array): boolean {
  const sample = body.subarray(0, SAMPLE_BYTES);
  return (compressJson(sample) as Uint8Array).length <= MOST_GROWTH * loadSnappy().compressSync(sample).length;
}

/** Writes the pages of one column chunk to a spool, and keeps the sizes that its metadata needs. */
export class Pages {
  compressed = 0;
  uncompressed = 0;
  private quick: boolean | undefined;

  constructor(
    readonly codec: DirectCodec,
    private readonly spool: Spool,
  ) {}

  addDictionary(values: number, body: Uint8Array): void {
    this.add({ type: 'DICTIONARY_PAGE', dictionary_page_header: { num_values: values, encoding: 'PLAIN' } }, body);
  }

  addData(rows: number, encoding: Encoding, body: Uint8Array): void {
    const header = {
      num_values: rows,
      encoding,
      definition_level_encoding: 'RLE',
      repetition_level_encoding: 'RLE',
    } as const;
    this.add({ type: 'DATA_PAGE', data_page_header: header }, body);
  }

  /** A page as it is stored, header and all. */
  addStored(page: Uint8Array, uncompressed: number): void {
    this.spool.append(page);
    this.compressed += page.length;
    this.uncompressed += uncompressed;
  }

  /** `body` is not kept, so it may be scratch memory. */
  private add(header: Omit<PageHeader, 'uncompressed_page_size' | 'compressed_page_size'>, body: Uint8Array): void {
    const stored = this.codec === 'SNAPPY' ? this.compress(body) : body;
    const writer = new ByteWriter(64);
    writePageHeader(writer, { uncompressed_page_size: body.length, compressed_page_size: stored.length, ...header });
    this.addStored(writer.getBytes(), writer.offset);
    this.addStored(stored, body.length);
  }

  private compress(body: Uint8Array): Uint8Array {
    if (body.length > 2 * SAMPLE_BYTES) this.quick ??= suitsQuickCompressor(body);
    return (this.quick && compressJson(body)) || loadSnappy().compressSync(body);
  }
}
