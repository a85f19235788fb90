import { ROW_GROUP_BYTES } from '../../ingest/convert/staging.js';
import type { FileRecord } from '../../ledger/entry.js';
import { clipped, type Span, spansOf } from '../../ledger/partition.js';
import { prefetch } from '../../model/collections.js';
import { type Batch, bytesOf } from '../../model/columns.js';
import { sum } from '../../model/counts.js';
import { sha256 } from '../../model/hash.js';
import { encodeBatch } from '../../parquet/encode.js';
import { inMemory } from '../../parquet/file.js';
import { columnIndexes, openFile } from '../../parquet/footer.js';
import { joinBatches } from '../../parquet/join-batches.js';
import { decodeGroup } from '../../parquet/read.js';
import { notAsCommitted } from '../../table/committed-file.js';
import { loadKeys } from '../../table/key-files.js';
import { joinKeys, keysOfRows } from '../../table/keys.js';
import { columnsOf } from '../../table/schema.js';
import type { TableWriter, WriterSettings } from '../../table/table-writer.js';

/** A row group of this size before compression is worth keeping, and is copied without decoding. */
const LARGE_GROUP_BYTES = ROW_GROUP_BYTES / 2;

/** Small row groups on their way into a large one. */
class PendingGroup {
  rows = 0;
  bytes = 0;
  readonly batches: Batch[] = [];
  readonly spans: Span[] = [];
  readonly keys: Int32Array[] = [];

  add(batch: Batch, spans: readonly Span[], keys: Int32Array | undefined): void {
    for (const { objectId, start, end } of spans) {
      this.spans.push({ objectId, start: this.rows, end: this.rows + end - start });
      this.rows += end - start;
    }
    this.bytes += sum(batch.columns.map((column) => bytesOf(column, 0, batch.rows).length));
    this.batches.push(batch);
    if (keys) this.keys.push(keys);
  }
}

/** Writes every row of some small files of one table and date, in order. */
export async function mergeFiles(
  settings: WriterSettings,
  files: readonly FileRecord[],
  writer: TableWriter,
  signal: AbortSignal,
): Promise<void> {
  const { table, date } = files[0] as FileRecord;
  const specs = columnsOf(table, settings.format);
  let pending = new PendingGroup();
  const flush = async () => {
    const { rows, batches, spans, keys } = pending;
    if (rows === 0) return;
    pending = new PendingGroup();
    const file = inMemory(await encodeBatch(specs, joinBatches(batches), settings.compression));
    await writer.add({ table, date, file, spans, keys: table === 'events' ? joinKeys(keys) : undefined });
  };

  for await (const { file, spans, keys } of prefetch(files, 2, (record) => load(settings, record))) {
    const opened = await openFile(file);
    const indexes = columnIndexes(opened.metadata, specs);
    let end = 0;
    for (const group of opened.metadata.row_groups.filter(({ num_rows }) => num_rows > 0n)) {
      signal.throwIfAborted();
      const start = end;
      end += Number(group.num_rows);
      const inGroup = clipped(spans, start, end);
      if (group.total_byte_size >= LARGE_GROUP_BYTES) {
        await flush();
        await writer.add({ table, date, file, spans: inGroup, keys });
        continue;
      }
      pending.add(await decodeGroup(opened, group, specs, indexes), inGroup, keys && keysOfRows(keys, start, end));
      if (pending.bytes >= ROW_GROUP_BYTES) await flush();
    }
  }
  await flush();
}

/** The merged file gets a hash of its own, which would hide damage that was not caught here. */
async function load({ store, format }: WriterSettings, record: FileRecord) {
  const bytes = await store.read(record.path);
  if (sha256(bytes) !== record.sha256) throw notAsCommitted(store, record.path);
  const keys = record.table === 'events' ? await loadKeys(store, format, record, record.path) : undefined;
  return { file: inMemory(bytes), spans: spansOf(record), keys };
}
