import { createHash } from 'node:crypto';
import type { ColumnChunk, FileMetaData, RowGroup } from 'hyparquet';
import type { PartFile } from '../../ledger/derived.js';
import { splitWhere } from '../../model/collections.js';
import type { Field } from '../../outputs/tables/schema.js';
import type { ParquetFile } from '../../parquet/file.js';
import { encodeMetadata, MAGIC, type OpenedFile, openFile } from '../../parquet/footer.js';
import { copyGroup, startOfChunk } from '../../parquet/row-group.js';
import type { Source } from '../../stores/store.js';
import { followed, notAsCommitted, throwNamingDamage } from '../../table/committed-file.js';
import { labelled } from './parquet-schema.js';

export interface StoredGroup {
  file: Pick<OpenedFile, 'read'>;
  group: RowGroup;
}

/** Gives those columns of a row group that are to have other values. Each is one chunk. */
export type GroupEdit = (file: OpenedFile, group: RowGroup) => Promise<StoredGroup>;

export interface CopySource {
  file: ParquetFile;
  /** What `file` is read from. Absent for a rewrite. */
  committed?: { store: Source; record: PartFile };
  edit?: GroupEdit;
}

export const committedSource = (store: Source, record: PartFile): CopySource => ({
  file: followed(store, record),
  committed: { store, record },
});

/** Reads a file once from start to end, and hashes it. */
class Pass {
  private position = 0;
  private readonly hash = createHash('sha256');

  constructor(private readonly file: OpenedFile) {}

  /** The file, with the bytes up to `end` in memory. */
  async upTo(end: number): Promise<OpenedFile> {
    const start = this.position;
    const bytes = await this.file.read(start, end - start);
    this.hash.update(bytes);
    this.position = end;
    return {
      metadata: this.file.metadata,
      read: async (offset, length) => bytes.subarray(offset - start, offset - start + length),
    };
  }

  digest = () => this.hash.digest('hex');
}

const endOf = ({ columns }: RowGroup) =>
  Math.max(
    ...columns.map(({ meta_data: chunk }) => (chunk ? Number(startOfChunk(chunk) + chunk.total_compressed_size) : 0)),
  );

/**
 * Writes the columns that `fields` name, with their ids and types, and gives the new footer. Column chunks are copied as
 * they are stored, but for those that `edit` gives. A copy would hide damage, so the source is held to its hash.
 */
export async function copyFile(
  { file, committed, edit }: CopySource,
  fields: readonly Field[],
  write: (bytes: Uint8Array) => Promise<void>,
): Promise<FileMetaData> {
  try {
    const opened = await openFile(file);
    const { schema, leaves } = labelled(opened.metadata, fields);
    const pass = new Pass(opened);
    const groups: RowGroup[] = [];
    let position = MAGIC.length;
    await write(MAGIC);
    for (const source of opened.metadata.row_groups) {
      const held = await pass.upTo(endOf(source));
      const edited = await edit?.(held, source);
      const chunks = leaves.map(({ index }) => chunkFor(index, { file: held, group: source }, edited));
      const [start, columns] = [position, [] as ColumnChunk[]];
      let uncompressed = 0n;
      for (const run of splitWhere(chunks, (a, b) => a.file !== b.file)) {
        const [{ file: from, group }] = run as [Chunk];
        const copied = await copyGroup(
          from,
          group,
          run.map(({ index }) => index),
          position,
        );
        for (const piece of copied.pieces) await write(piece);
        position += Number(copied.group.total_compressed_size);
        uncompressed += copied.group.total_byte_size;
        columns.push(...copied.group.columns);
      }
      for (const [at, { meta_data: chunk }] of columns.entries())
        if (chunk) chunk.path_in_schema = leaves[at]?.path ?? [];
      groups.push({
        ...{ columns, num_rows: source.num_rows, total_byte_size: uncompressed },
        ...{ file_offset: BigInt(start), total_compressed_size: BigInt(position - start) },
      });
    }
    await pass.upTo(file.size);
    if (committed && pass.digest() !== committed.record.sha256)
      throw notAsCommitted(committed.store, committed.record.path);
    const { version, num_rows, created_by } = opened.metadata;
    const metadata = { version, schema, num_rows, row_groups: groups, created_by, metadata_length: 0 };
    await write(encodeMetadata(metadata));
    return metadata;
  } catch (error) {
    if (committed) await throwNamingDamage(committed.store, committed.record, error);
    throw error;
  }
}

type Chunk = StoredGroup & { index: number };

function chunkFor(index: number, source: StoredGroup, edited: StoredGroup | undefined): Chunk {
  const nameOf = (chunk: ColumnChunk | undefined) => chunk?.meta_data?.path_in_schema[0];
  const found = edited?.group.columns.findIndex((chunk) => nameOf(chunk) === nameOf(source.group.columns[index])) ?? -1;
  return edited && found >= 0 ? { ...edited, index: found } : { ...source, index };
}
