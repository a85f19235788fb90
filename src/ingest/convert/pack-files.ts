import type { Table } from '../../ledger/entry.js';
import type { RowRange } from '../../model/columns.js';
import { MEGABYTE } from '../../model/limits.js';
import type { Spool } from '../../parquet/direct/spool.js';
import { inMemory } from '../../parquet/file.js';
import { type FileSettings, FileWriter } from '../../table/file-writer.js';
import type { PackFile } from '../work-files.js';

/** A rewrite holds a whole file in memory, and a file's writer holds its keys. */
const MOST_BYTES = 128 * MEGABYTE;
const MOST_ROWS = 2_000_000;

export interface RowGroup {
  /** The pack's rows that it stands for, the dropped ones included. */
  range: RowRange;
  /** A Parquet file of this one group. Absent where no row is left. */
  parquet?: Uint8Array;
  /** Its rows that stay, where it still holds others. */
  keep?: RowRange[];
  /** Of the rows that stay. */
  keys?: Int32Array[];
}

/** Writes a pack's row groups of one table into finished files. */
export class PackFiles {
  private readonly closed: PackFile[] = [];
  private open?: { writer: FileWriter; ranges: [number, number][] };

  constructor(
    private readonly settings: FileSettings & { fileBytes: number },
    private readonly table: Table,
    private readonly spool: Spool,
  ) {}

  async add({ range: [start, end], parquet, keep, keys = [] }: RowGroup): Promise<void> {
    if (!parquet || keep?.length === 0) return;
    this.open ??= { writer: new FileWriter(this.settings, this.table, this.spool), ranges: [] };
    const { writer, ranges } = this.open;
    await writer.stitcher.add(inMemory(parquet), keep);
    for (const part of keys) writer.keys.push(part);
    const last = ranges.at(-1);
    if (last?.[1] === start) last[1] = end;
    else ranges.push([start, end]);
    const { byteLength, rows } = writer.stitcher;
    if (byteLength >= Math.min(this.settings.fileBytes, MOST_BYTES) || rows >= MOST_ROWS) await this.close();
  }

  /** Closes the open file, and returns all. */
  async close(): Promise<PackFile[]> {
    if (this.open) this.closed.push({ ...(await this.open.writer.close()), ranges: this.open.ranges });
    this.open = undefined;
    return this.closed;
  }

  async abort(): Promise<void> {
    await this.open?.writer.abort();
  }
}
