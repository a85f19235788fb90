import { createHash } from 'node:crypto';
import type { Format } from '../formats/format.js';
import type { FileRecord, Table } from '../ledger/entry.js';
import { newStagedFile } from '../ledger/paths.js';
import type { Compression } from '../model/columns.js';
import type { Spool } from '../parquet/direct/spool.js';
import { Stitcher } from '../parquet/stitch.js';
import type { ObjectWriter, Store } from '../stores/store.js';
import { saveKeys } from './key-files.js';
import { columnsOf } from './schema.js';

/** A finished file under work/, which no entry has added yet. */
export type StagedFile = Pick<FileRecord, 'id' | 'table' | 'staged' | 'rows' | 'size' | 'sha256'>;

export interface FileSettings {
  store: Store;
  format: Format;
  compression: Compression;
  runId: string;
}

/** Writes one file of a table under work/, with its hash and its dedupe keys. */
export class FileWriter {
  readonly stitcher: Stitcher;
  /** For `events`, whoever adds rows to the stitcher adds their keys here. */
  readonly keys: Int32Array[] = [];
  private readonly place: Pick<StagedFile, 'id' | 'staged'>;
  private readonly writer: ObjectWriter;
  private readonly hash = createHash('sha256');

  constructor(
    private readonly settings: FileSettings,
    private readonly table: Table,
    spool: Spool,
  ) {
    const { store, format, runId, compression } = settings;
    this.place = newStagedFile(runId);
    this.writer = store.openWriter(this.place.staged);
    const write = (bytes: Uint8Array) => {
      this.hash.update(bytes);
      return this.writer.write(bytes);
    };
    this.stitcher = new Stitcher(columnsOf(table, format), compression, write, spool);
  }

  async close(): Promise<StagedFile> {
    const { table, stitcher } = this;
    const { id, staged } = this.place;
    await stitcher.finish();
    await Promise.all([this.writer.close(), table === 'events' && saveKeys(this.settings.store, { id }, this.keys)]);
    return { id, table, staged, rows: stitcher.rows, size: stitcher.byteLength, sha256: this.hash.digest('hex') };
  }

  abort(): Promise<void> {
    return this.writer.abort();
  }
}
