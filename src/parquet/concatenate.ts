import { isDeepStrictEqual } from 'node:util';
import type { FileMetaData, RowGroup } from 'hyparquet';
import { inMemory } from './file.js';
import { encodeMetadata, MAGIC, openFile } from './footer.js';
import { copyGroup } from './row-group.js';

/**
 * Joins one or more whole files that have the same schema, by copying their row groups. Unlike the `Stitcher`, it takes
 * any column types. Bloom filters and page indexes are left out.
 */
export async function* concatenate(files: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const groups: RowGroup[] = [];
  let [position, rows] = [MAGIC.length, 0n];
  let first: FileMetaData | undefined;
  yield MAGIC.slice();
  for await (const bytes of files) {
    const file = await openFile(inMemory(bytes));
    first ??= file.metadata;
    if (!isDeepStrictEqual(file.metadata.schema, first.schema))
      throw new Error('Parquet files with different schemas cannot be joined.');
    rows += file.metadata.num_rows;
    for (const source of file.metadata.row_groups) {
      const { group, pieces } = await copyGroup(file, source, [...source.columns.keys()], position);
      groups.push(group);
      position += Number(group.total_compressed_size);
      yield* pieces;
    }
  }
  if (!first) throw new Error('There is no Parquet file to join.');
  yield encodeMetadata({ ...first, num_rows: rows, row_groups: groups });
}
