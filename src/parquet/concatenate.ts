import { isDeepStrictEqual } from 'node:util';
import type { FileMetaData, RowGroup } from 'hyparquet';
import type { ParquetFile } from './file.js';
import { encodeMetadata, MAGIC, openFile } from './footer.js';
import { copyGroup } from './row-group.js';

/**
 * Joins one or more whole files that have the same schema, by copying their row groups. Unlike the `Stitcher`, it takes
 * any column types. Each group's Bloom filters follow it. Page indexes are left out. A file is
 * not read again once the next is asked for.
 */
export async function* concatenate(files: AsyncIterable<ParquetFile>): AsyncGenerator<Uint8Array> {
  const groups: RowGroup[] = [];
  let [position, rows] = [MAGIC.length, 0n];
  let first: FileMetaData | undefined;
  yield MAGIC.slice();
  for await (const part of files) {
    const file = await openFile(part);
    first ??= file.metadata;
    if (!isDeepStrictEqual(file.metadata.schema, first.schema))
      throw new Error('Parquet files with different schemas cannot be joined.');
    rows += file.metadata.num_rows;
    for (const source of file.metadata.row_groups) {
      const { group, pieces } = await copyGroup(file, source, [...source.columns.keys()], position);
      groups.push(group);
      position += Number(group.total_compressed_size);
      yield* pieces;
      for (const [index, { meta_data: copied }] of group.columns.entries()) {
        const { bloom_filter_offset: offset, bloom_filter_length: length } = source.columns[index]?.meta_data ?? {};
        if (!copied || !offset || !length) continue;
        copied.bloom_filter_offset = BigInt(position);
        copied.bloom_filter_length = length;
        position += length;
        yield await file.read(Number(offset), length);
      }
    }
  }
  if (!first) throw new Error('There is no Parquet file to join.');
  yield encodeMetadata({ ...first, num_rows: rows, row_groups: groups });
}
