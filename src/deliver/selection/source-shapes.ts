import { hash } from 'node:crypto';
import { closeSync, ftruncateSync, openSync, readSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Format, StoredRow } from '../../formats/format.js';
import type { Rereader } from '../../ingest/convert/reread.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { type Span, spansOf } from '../../ledger/partition.js';
import type { State } from '../../ledger/state.js';
import { isFault, isOurs } from '../../model/errors.js';
import type { ViewFile } from '../../sql/views.js';
import { contentMaker } from './event-key.js';

interface Table {
  ledger: Ledger;
  state: State;
  format: Format;
  reread: Rereader;
}

/**
 * For a table that keeps no shapes: fetches each row's record from the source, as a shape with no holes. Rows come in
 * the order of their files, so it holds one object at a time, in a scratch file.
 */
export class SourceShapes {
  /** Why the first object could not be read. */
  failure: string | undefined;
  private readonly contentOf: (row: StoredRow) => string;
  private readonly downSources = new Set<string>();
  private held?: { object: ObjectRecord; extents: Map<string, [offset: number, length: number]> };
  private spans?: { file: ViewFile; all: Span[]; at: number };
  private descriptor?: number;

  constructor(
    private readonly table: Table,
    private readonly scratch: string,
    private readonly signal?: AbortSignal,
  ) {
    this.contentOf = contentMaker(table.format);
  }

  /** `index` is the row's number in its file. Null where the source cannot give the record. */
  async shapeOf(file: ViewFile, index: number, row: StoredRow): Promise<string | null> {
    const object = await this.objectOf(file, index);
    if (this.held?.object.id !== object.id) this.held = { object, extents: await this.fetch(object) };
    const extent = this.held.extents.get(this.nameOf(Number(row._source_offset), row));
    if (!extent) return null;
    const bytes = Buffer.allocUnsafe(extent[1]);
    readSync(this.descriptor as number, bytes, 0, bytes.length, extent[0]);
    return bytes.toString();
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
  }

  /** The records inside one wrapper share an offset. */
  private nameOf = (offset: number, row: StoredRow) => `${offset} ${hash('sha256', this.contentOf(row), 'base64')}`;

  private async objectOf(file: ViewFile, index: number): Promise<ObjectRecord> {
    const { day, record } = file.filed as NonNullable<ViewFile['filed']>;
    if (this.spans?.file !== file || index < (this.spans.all[this.spans.at] as Span).start)
      this.spans = { file, all: spansOf(record), at: 0 };
    while (index >= (this.spans.all[this.spans.at] as Span).end) this.spans.at++;
    const { objectId } = this.spans.all[this.spans.at] as Span;
    if (this.held?.object.id === objectId) return this.held.object;
    const { ledger, state } = this.table;
    return (await ledger.partition(state, file.org, day)).objects.get(objectId) as ObjectRecord;
  }

  private async fetch(object: ObjectRecord) {
    const extents = new Map<string, [number, number]>();
    if (this.downSources.has(object.source)) return extents;
    this.descriptor ??= openSync(join(this.scratch, 'records'), 'a+');
    const { descriptor } = this;
    ftruncateSync(descriptor);
    let size = 0;
    try {
      await this.table.reread(object, (cell, offset, raw) => {
        this.signal?.throwIfAborted();
        const row = Object.fromEntries(this.table.format.columns.map(({ name }) => [name, cell(name)]));
        const name = this.nameOf(offset, row);
        if (extents.has(name)) return;
        writeFileSync(descriptor, raw);
        extents.set(name, [size, raw.length]);
        size += raw.length;
      });
      return extents;
    } catch (error) {
      if (!isOurs(error)) throw error;
      // Each further object would wait out the same failure.
      if (!isFault(error, 'missing', 'changed', 'archived')) this.downSources.add(object.source);
      this.failure ??= `${object.source}/${object.key}: ${error.message}`;
      return new Map<string, [number, number]>();
    }
  }
}
