import { isUtf8 } from 'node:buffer';
import { type Batch, bytesOf, type Column, type ColumnSpec, type Compression, kindOf } from '../model/columns.js';
import { encodeChunk, groupOf } from './direct/chunk.js';
import { Spool } from './direct/spool.js';
import { encodeFooter, MAGIC } from './footer.js';
import { encodeWithLibrary } from './library-encoder.js';

/**
 * Makes a complete Parquet file with one row group (none for an empty batch), and keeps no reference to the batch.
 * Snappy and uncompressed pages are written straight from the columns, which is several times faster than parquet-wasm.
 * The result may be a view of `spool`, which must be empty.
 */
export async function encodeBatch(
  specs: readonly ColumnSpec[],
  batch: Batch,
  compression: Compression,
  spool = new Spool(),
): Promise<Uint8Array> {
  const { rows } = batch;
  const columns = specs.map((spec, index) => checked(spec, batch.columns[index], rows));
  if (compression === 'zstd' || rows === 0) return encodeWithLibrary(specs, { rows, columns }, compression);
  const codec = compression === 'snappy' ? 'SNAPPY' : 'UNCOMPRESSED';
  spool.append(MAGIC);
  const chunks = specs.map((spec, index) => encodeChunk(spec, columns[index] as Column, codec, spool));
  spool.append(encodeFooter(specs, [groupOf(chunks, rows, MAGIC.length)]));
  return spool.take();
}

function checked({ name, type }: ColumnSpec, column: Column | undefined, rows: number): Column {
  if (column?.kind !== kindOf(type) || column.valid.length !== rows) {
    throw new Error(`Column ${name} of the batch does not hold ${rows} ${type} values.`);
  }
  if (type === 'text' && !isUtf8(bytesOf(column, 0, rows)))
    throw new Error(`Column ${name} of the batch is not valid UTF-8.`);
  return column;
}
