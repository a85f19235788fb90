import type { RowGroup } from 'hyparquet';
import type { State } from '../../ledger/state.js';
import { memoised } from '../../model/collections.js';
import { type Batch, bytesOf, type Column, type ColumnSpec, type Int64Column } from '../../model/columns.js';
import { groupOf } from '../../parquet/direct/chunk.js';
import { canDropFrom } from '../../parquet/direct/drop-rows.js';
import { multiplied } from '../../parquet/direct/multiply.js';
import { Spool } from '../../parquet/direct/spool.js';
import { encodeBatch } from '../../parquet/encode.js';
import { inMemory } from '../../parquet/file.js';
import { columnIndexes, type OpenedFile, openFile } from '../../parquet/footer.js';
import { decodeGroup } from '../../parquet/read.js';
import { readChunk } from '../../parquet/row-group.js';
import { shownColumnsOf } from '../../table/schema.js';
import { maskBatch } from '../mask/mask-batch.js';
import type { Columns } from './columns.js';
import { committedSource, type StoredGroup } from './copy-file.js';
import { eventMasker } from './event-masks.js';
import type { TableSink } from './table-sink.js';

/** In a millisecond. */
const MICROS = 1000n;
const COMPRESSIONS = { ZSTD: 'zstd', UNCOMPRESSED: 'none' } as const;

function isSame(a: Column, b: Column): boolean {
  const parts = (column: Column) => [
    column.valid,
    bytesOf(column, 0, column.valid.length),
    ...(column.kind === 'bytes' ? [Buffer.from(column.offsets.slice().buffer)] : []),
  ];
  const others = parts(b);
  return parts(a).every((part, index) => Buffer.compare(part, others[index] as Uint8Array) === 0);
}

const inMicroseconds = (column: Int64Column): Int64Column => ({
  ...column,
  values: column.values.map((time) => time * MICROS),
});

/** Of `events`, only the times and the masked columns are encoded again. */
export class EventColumns implements Columns {
  withheld = 0;
  private readonly specs: readonly ColumnSpec[];
  private readonly masker = memoised<void, ReturnType<typeof eventMasker>>(() => eventMasker(this.sink));

  constructor(
    private readonly sink: TableSink,
    private readonly state: State,
  ) {
    const shown = shownColumnsOf('events', sink.format);
    this.specs = sink.location.masks ? shown : shown.filter(({ type }) => type === 'timestamp');
  }

  async proveMasks(): Promise<void> {
    await eventMasker(this.sink, this.state);
  }

  open: Columns['open'] = (file, use) =>
    use({ ...committedSource(this.sink.ledger.store, file), edit: (...given) => this.edit(...given) });

  async close(): Promise<void> {}

  private async edit(file: OpenedFile, group: RowGroup): Promise<StoredGroup> {
    const { specs } = this;
    const indexes = columnIndexes(file.metadata, specs);
    const chunks = indexes.map((index) => group.columns[index]?.meta_data);
    if (this.sink.location.masks || !chunks.every(canDropFrom)) {
      const encoded = await openFile(inMemory(await this.encodedAgain(file, group, indexes)));
      return { file: encoded, group: encoded.metadata.row_groups[0] as RowGroup };
    }
    const [spool, bytes] = [new Spool(), await Promise.all(chunks.map((chunk) => readChunk(file, chunk)))];
    const times = chunks.map((chunk, at) =>
      multiplied(specs[at] as ColumnSpec, chunk, bytes[at] as Uint8Array, MICROS, spool),
    );
    return { file: inMemory(spool.take()), group: groupOf(times, Number(group.num_rows), 0) };
  }

  private async encodedAgain(file: OpenedFile, group: RowGroup, indexes: readonly number[]): Promise<Uint8Array> {
    const { specs } = this;
    const stored = await decodeGroup(file, group, specs, indexes);
    const masked = await this.masked(stored);
    const changed = specs.flatMap((spec, index) => {
      const column = masked.columns[index] as Column;
      if (spec.type === 'timestamp') return { spec, column: inMicroseconds(column as Int64Column) };
      return isSame(column, stored.columns[index] as Column) ? [] : { spec, column };
    });
    const codec = group.columns[0]?.meta_data?.codec;
    return encodeBatch(
      changed.map(({ spec }) => spec),
      { rows: stored.rows, columns: changed.map(({ column }) => column) },
      codec === 'ZSTD' || codec === 'UNCOMPRESSED' ? COMPRESSIONS[codec] : 'snappy',
    );
  }

  private async masked(batch: Batch): Promise<Batch> {
    if (!this.sink.location.masks) return batch;
    const masker = await this.masker();
    return maskBatch(this.specs, batch, (row) => masker.row(row, { onOpaque: () => this.withheld++ }));
  }
}
