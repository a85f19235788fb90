import type { State } from '../../ledger/state.js';
import { EVENTS } from '../../model/module.js';
import type { TableSchema } from '../../outputs/tables/schema.js';
import type { DataFile } from '../../outputs/tables/table-log.js';
import type { Columns } from './columns.js';
import type { Content, LedgerFile } from './content.js';
import { copyFile } from './copy-file.js';
import { statsOf } from './file-stats.js';
import type { TableSink } from './table-sink.js';

/** Makes of a ledger's file the one that a Delta or Iceberg table holds. */
export class Copier {
  private constructor(
    private readonly sink: TableSink,
    private readonly schema: TableSchema,
    private readonly columns: Columns,
  ) {}

  static async open(sink: TableSink, state: State, content: Content, schema: TableSchema): Promise<Copier> {
    const columns =
      sink.table === EVENTS
        ? new (await import('./event-columns.js')).EventColumns(sink, state)
        : await (await import('./module-columns.js')).ModuleColumns.open(sink, state, content);
    return new Copier(sink, schema, columns);
  }

  get withheld(): number {
    return this.columns.withheld;
  }

  proveMasks = () => this.columns.proveMasks();
  close = () => this.columns.close();

  /** `write` may not keep the bytes. */
  copy(file: LedgerFile, write: (bytes: Uint8Array) => Promise<void>): Promise<Omit<DataFile, 'path'>> {
    const { context } = this.sink;
    const { stored, measured } = this.schema;
    let size = 0;
    const counted = (bytes: Uint8Array) => {
      context.signal.throwIfAborted();
      size += bytes.length;
      context.report({ stage: 'deliver', object: file.path, bytesDone: size });
      return write(bytes);
    };
    return this.columns.open(file, async (source) => {
      const metadata = await copyFile(source, stored, counted);
      return {
        org: file.org,
        date: file.date,
        rows: Number(metadata.num_rows),
        size,
        stats: statsOf(metadata, measured),
      };
    });
  }
}
