import { type BytesBuilder, builderFor, type ColumnBuilder, type Int64Builder } from '../../model/column-builders.js';
import type { Batch, ColumnSpec } from '../../model/columns.js';
import { sum } from '../../model/counts.js';
import { ORIGIN_COLUMNS, REJECT_COLUMNS } from '../../table/schema.js';

export interface RunStamp {
  runId: string;
  runTime: number;
}

/** Gathers the rows of a table whose last columns say where each row came from. */
export class RowBuffer {
  readonly builders: ColumnBuilder[];
  private readonly origin: [key: BytesBuilder, offset: Int64Builder, runId: BytesBuilder, runTime: Int64Builder];
  private runId = Buffer.alloc(0);
  private runTime = 0;
  private key = Buffer.alloc(0);

  constructor(readonly specs: readonly ColumnSpec[]) {
    this.builders = specs.map(builderFor);
    this.origin = this.builders.slice(-ORIGIN_COLUMNS.length) as RowBuffer['origin'];
  }

  get rows(): number {
    return this.origin[1].rows;
  }

  get byteLength(): number {
    this.catchUp();
    return sum(this.builders.map((builder) => builder.byteLength));
  }

  beginObject(key: string, { runId, runTime }: RunStamp): void {
    this.catchUp();
    this.key = Buffer.from(key);
    this.runId = Buffer.from(runId);
    this.runTime = runTime;
  }

  closeRow(offset: number): void {
    this.origin[1].add(offset);
  }

  /** The columns that are the same for all of an object's rows are filled in one go. */
  private catchUp(): void {
    const [keys, , runIds, runTimes] = this.origin;
    const rows = this.rows - keys.rows;
    keys.addRepeated(this.key, rows);
    runIds.addRepeated(this.runId, rows);
    for (let row = 0; row < rows; row++) runTimes.add(this.runTime);
  }

  /** A view that holds until `reset`. */
  batch(): Batch {
    this.catchUp();
    return { rows: this.rows, columns: this.builders.map((builder) => builder.column()) };
  }

  reset(): void {
    for (const builder of this.builders) builder.reset();
  }
}

export class RejectBuffer extends RowBuffer {
  constructor() {
    super(REJECT_COLUMNS);
  }

  add(offset: number, raw: Uint8Array, reason: string, detail: string): void {
    const [raws, reasons, details] = this.builders as [BytesBuilder, BytesBuilder, BytesBuilder];
    raws.addSpan(raw, 0, raw.length);
    reasons.addText(reason);
    details.addText(detail);
    this.closeRow(offset);
  }
}
