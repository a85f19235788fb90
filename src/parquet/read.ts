import type { Data } from 'apache-arrow';
import type { RowGroup } from 'hyparquet';
import { cellValue } from '../model/cell-value.js';
import { BytesBuilder } from '../model/column-builders.js';
import type { Batch, Column, ColumnSpec } from '../model/columns.js';
import { loadCodec } from './codec.js';
import type { ParquetFile } from './file.js';
import { columnIndexes, encodeFooter, MAGIC, type OpenedFile, openFile } from './footer.js';
import { copyGroup } from './row-group.js';

/** Yields a batch for each row group. Only the named columns are fetched, one group at a time. */
export async function* readBatches(file: ParquetFile, specs: readonly ColumnSpec[]): AsyncIterable<Batch> {
  const opened = await openFile(file);
  const indexes = columnIndexes(opened.metadata, specs);
  for (const group of opened.metadata.row_groups) {
    if (group.num_rows > 0n) yield await decodeGroup(opened, group, specs, indexes);
  }
}

/** `indexes` gives the place of each spec in the file. The group must hold a row. */
export async function decodeGroup(
  file: OpenedFile,
  source: RowGroup,
  specs: readonly ColumnSpec[],
  indexes: readonly number[],
): Promise<Batch> {
  const rows = Number(source.num_rows);
  if (specs.length === 0) return { rows, columns: [] };
  const { arrow, wasm } = await loadCodec();
  // parquet-wasm needs a whole file in its memory, so build a small file of just this row group and these columns.
  const { group, pieces } = await copyGroup(file, source, indexes, MAGIC.length);
  const excerpt = Buffer.concat([MAGIC, ...pieces, encodeFooter(specs, [group])]);
  // intoIPCStream frees the table.
  const [batch] = arrow.tableFromIPC(wasm.readParquet(excerpt, { batchSize: rows }).intoIPCStream()).batches;
  if (batch?.numRows !== rows) {
    throw new Error(`The Parquet file is damaged: a row group of ${rows} rows holds ${batch?.numRows ?? 0}.`);
  }
  return { rows, columns: specs.map((spec, index) => fromArrow(spec, batch.data.children[index] as Data, rows)) };
}

function fromArrow({ type }: Pick<ColumnSpec, 'type'>, data: Data, rows: number): Column {
  const valid = unpackValidity(data, rows);
  if (type === 'textList') return listsOf(data, valid);
  if (type === 'text' || type === 'bytes') {
    const offsets = (data.valueOffsets as Int32Array).subarray(0, rows + 1);
    return { kind: 'bytes', valid, offsets, bytes: (data.values as Uint8Array).subarray(0, offsets[rows]) };
  }
  const stored = data.values as Uint8Array;
  const values =
    type === 'boolean'
      ? BigInt64Array.from(unpackBits(stored, rows), BigInt)
      : new BigInt64Array(stored.buffer, stored.byteOffset, rows);
  // In Arrow, the value slot of a null may hold anything.
  if (data.nullCount > 0) for (let row = 0; row < rows; row++) if (valid[row] === 0) values[row] = 0n;
  return { kind: 'int64', valid, values };
}

function unpackValidity({ nullCount, nullBitmap }: Data, rows: number): Uint8Array {
  return nullCount === 0 ? new Uint8Array(rows).fill(1) : unpackBits(nullBitmap, rows);
}

function unpackBits(bitmap: Uint8Array, rows: number): Uint8Array {
  const bits = new Uint8Array(rows);
  for (let row = 0; row < rows; row++) bits[row] = ((bitmap[row >> 3] as number) >> (row & 7)) & 1;
  return bits;
}

function listsOf(data: Data, valid: Uint8Array): Column {
  const text = { type: 'text' } as const;
  const child = data.children[0] as Data;
  const items = fromArrow(text, child, child.length);
  const offsets = data.valueOffsets as Int32Array;
  const lists = new BytesBuilder();
  for (let row = 0; row < valid.length; row++) {
    const list: string[] = [];
    for (let item = offsets[row] as number; item < (offsets[row + 1] as number); item++) {
      list.push(cellValue(text, items, item) as string);
    }
    if (valid[row]) lists.addList(list);
    else lists.addNull();
  }
  return lists.column();
}
