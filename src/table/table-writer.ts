import type { FileRecord, Table } from '../ledger/entry.js';
import { type Span, spansOf } from '../ledger/partition.js';
import { tablePath } from '../ledger/paths.js';
import type { RowRange } from '../model/columns.js';
import { Spool } from '../parquet/direct/spool.js';
import type { ParquetFile } from '../parquet/file.js';
import { checkAt } from './committed-file.js';
import { type FileSettings, FileWriter } from './file-writer.js';
import { loadKeys, storedParquet } from './key-files.js';
import { keysOfRows } from './keys.js';

/** Some rows of a Parquet file, bound for one table and date. */
export interface FileRows {
  table: Table;
  date: string;
  file: ParquetFile;
  /** In order. */
  spans: Span[];
  /** Of all the file's rows, for `events`. */
  keys?: Int32Array;
}

export interface WriterSettings extends FileSettings {
  fileBytes: number;
  org: string;
}

interface OpenFile extends Pick<FileRecord, 'date' | 'spans'> {
  writer: FileWriter;
}

/** Objects without a date in their keys can be bound for any number of dates, and each open file costs memory. */
const MOST_OPEN_FILES = 16;

/** Stitches rows into large files under work/, ready for a ledger entry to add them. */
export class TableWriter {
  private readonly open = new Map<string, OpenFile>();
  private readonly closed: FileRecord[] = [];
  /** Shared by the open files, since rows are added to one at a time. */
  private readonly spool = new Spool();

  private constructor(private readonly settings: WriterSettings) {}

  /** Returns the files that `fill` made. Should it fail, none is left half written. */
  static async write(settings: WriterSettings, fill: (writer: TableWriter) => Promise<void>): Promise<FileRecord[]> {
    const writer = new TableWriter(settings);
    try {
      await fill(writer);
      await Promise.all([...writer.open.keys()].map((place) => writer.close(place)));
      return writer.closed;
    } finally {
      await Promise.all([...writer.open.values()].map((file) => file.writer.abort()));
    }
  }

  async add({ table, date, file, spans, keys }: FileRows): Promise<void> {
    if (spans.length === 0) return;
    const place = `${table}/${date}`;
    const [oldest] = this.open.keys();
    if (oldest && !this.open.has(place) && this.open.size >= MOST_OPEN_FILES) await this.close(oldest);
    const target: OpenFile = this.open.get(place) ?? {
      writer: new FileWriter(this.settings, table, this.spool),
      date,
      spans: [],
    };
    this.open.set(place, target);

    const ranges = joinTouching(spans);
    const { writer } = target;
    await writer.stitcher.add(file, ranges);
    if (keys) for (const [start, end] of ranges) writer.keys.push(keysOfRows(keys, start, end));
    for (const { objectId, start, end } of spans) {
      const last = target.spans.at(-1);
      if (last?.[0] === objectId) last[1] += end - start;
      else target.spans.push([objectId, end - start]);
    }
    if (writer.stitcher.byteLength >= this.settings.fileBytes) await this.close(place);
  }

  /** Copies the rows of some objects from a committed file, which lies at `path`. */
  async copy(file: FileRecord, wanted: (objectId: string) => boolean, path = file.path): Promise<void> {
    const { store, format } = this.settings;
    const spans = spansOf(file).filter(({ objectId }) => wanted(objectId));
    if (spans.length === 0) return;
    // The new file gets a hash of its own, which would hide damage that was not caught here.
    await checkAt(store, file, path);
    const keys = file.table === 'events' ? await loadKeys(store, format, file, path) : undefined;
    await this.add({ table: file.table, date: file.date, file: storedParquet(store, path, file.size), spans, keys });
  }

  private async close(place: string): Promise<void> {
    const { writer, date, spans } = this.open.get(place) as OpenFile;
    const file = await writer.close();
    this.open.delete(place);
    this.closed.push({ ...file, date, path: tablePath(file.table, this.settings.org, date, file.id), spans });
  }
}

function joinTouching(spans: readonly Span[]): RowRange[] {
  const ranges: [number, number][] = [];
  for (const { start, end } of spans) {
    const last = ranges.at(-1);
    if (last?.[1] === start) last[1] = end;
    else ranges.push([start, end]);
  }
  return ranges;
}

/** The files that hold rows of any of the objects. */
export function filesHolding(files: Iterable<FileRecord>, objectIds: ReadonlySet<string>): FileRecord[] {
  return [...files].filter((file) => file.spans.some(([objectId]) => objectIds.has(objectId)));
}
