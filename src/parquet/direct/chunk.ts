import type { ColumnMetaData, RowGroup } from 'hyparquet';
import { dictionaryPages, plainPage } from '../../kernels/pages.js';
import { type Column, type ColumnSpec, slicesOf } from '../../model/columns.js';
import { physicalTypeOf } from '../footer.js';
import { packed } from './booleans.js';
import { type Statistics, statisticsOf } from './bounds.js';
import { listPage } from './list-page.js';
import { type DirectCodec, Pages } from './pages.js';
import type { Spool } from './spool.js';

/** Pages are small: dropping a row re-encodes one page of each column, and snappy gains nothing beyond 64 KB. */
const PAGE_BYTES = 128 * 1024;

/** A column of a row group, encoded but not yet placed in a file. */
export interface Chunk {
  spec: ColumnSpec;
  pages: Pages;
  /** The stored size of the dictionary page that comes first, or 0. */
  dictionaryBytes: number;
  statistics?: Statistics;
  /** The number of values in a list column, which can exceed the number of rows. */
  entries?: number;
}

export function encodeChunk(spec: ColumnSpec, column: Column, codec: DirectCodec, spool: Spool): Chunk {
  const pages = new Pages(codec, spool);
  if (spec.type === 'textList' && column.kind === 'bytes') {
    let entries = 0;
    for (const [start, end] of slicesOf(column, PAGE_BYTES)) {
      const page = listPage(column, start, end);
      pages.addData(page.entries, 'PLAIN', page.body);
      entries += page.entries;
    }
    return { spec, pages, dictionaryBytes: 0, entries };
  }
  const coded = spec.shape === 'repetitive' && column.kind === 'bytes' ? dictionaryPages(column) : undefined;
  if (coded) pages.addDictionary(coded.size, coded.dictionary);
  const dictionaryBytes = pages.compressed;
  if (coded) pages.addData(column.valid.length, 'RLE_DICTIONARY', coded.indexes);
  for (const [start, end] of coded ? [] : slicesOf(column, PAGE_BYTES)) {
    const body = plainPage(column, start, end);
    pages.addData(end - start, 'PLAIN', spec.type === 'boolean' ? packed(body) : body);
  }
  return {
    spec,
    pages,
    dictionaryBytes,
    statistics: spec.shape === 'bulky' || spec.isInternal ? undefined : statisticsOf(spec, column),
  };
}

/** Describes the chunks as laid end to end from `position` of a file. */
export function groupOf(chunks: readonly Chunk[], rows: number, position: number): RowGroup {
  let next = position;
  const columns = chunks.map(({ spec, pages, dictionaryBytes, statistics, entries = rows }) => {
    const meta_data: ColumnMetaData = {
      type: physicalTypeOf(spec),
      encodings: dictionaryBytes > 0 ? ['PLAIN', 'RLE', 'RLE_DICTIONARY'] : ['PLAIN', 'RLE'],
      path_in_schema: spec.type === 'textList' ? [spec.name, 'list', 'element'] : [spec.name],
      codec: pages.codec,
      num_values: BigInt(entries),
      total_uncompressed_size: BigInt(pages.uncompressed),
      total_compressed_size: BigInt(pages.compressed),
      data_page_offset: BigInt(next + dictionaryBytes),
      dictionary_page_offset: dictionaryBytes > 0 ? BigInt(next) : undefined,
      statistics,
    };
    next += pages.compressed;
    return { file_offset: 0n, meta_data };
  });
  return {
    columns,
    num_rows: BigInt(rows),
    total_byte_size: BigInt(chunks.reduce((bytes, { pages }) => bytes + pages.uncompressed, 0)),
    file_offset: BigInt(position),
    total_compressed_size: BigInt(next - position),
  };
}
