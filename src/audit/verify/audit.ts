import type { Audit, AuditedSource } from '../../formats/audit.js';
import type { FileRecord } from '../../ledger/entry.js';
import type { PartitionIndex } from '../../ledger/state.js';
import type { ColumnSpec } from '../../model/columns.js';
import { messageOf, StoreError } from '../../model/errors.js';
import { keyTime } from '../../model/key-time.js';
import { overlaps } from '../../model/time.js';
import { columnIndexes, openFile } from '../../parquet/footer.js';
import { decodeGroup } from '../../parquet/read.js';
import { followed } from '../../table/committed-file.js';
import { columnsOf } from '../../table/schema.js';
import type { Inspection } from './inspection.js';
import { REBUILD } from './report.js';
import type { Sources } from './sources.js';

/** Runs the format's own check on one organisation's rows. `indexes` are in the order of their days. */
export async function runAudit(
  inspection: Inspection,
  sources: Sources,
  indexes: readonly PartitionIndex[],
  damaged: ReadonlySet<string>,
): Promise<void> {
  const { format, ledger, state, report, context } = inspection;
  const { audit } = format;
  if (!audit) return;
  const auditor = audit.begin(auditedSource(sources), ({ kind, subject, message }) =>
    report.add(kind, subject, message),
  );
  for (const { org, day } of indexes) {
    for (const file of (await ledger.partition(state, org, day)).files.values()) {
      if (file.table !== 'events' || damaged.has(file.id)) continue;
      context.signal.throwIfAborted();
      for await (const batch of wantedBatches(inspection, audit, file)) await auditor.take(batch);
    }
  }
  await auditor.end?.();
}

async function* wantedBatches({ format, ledger, report }: Inspection, { prefilter, columns }: Audit, file: FileRecord) {
  const all = columnsOf('events', format);
  try {
    const opened = await openFile(followed(ledger.store, file));
    for (const group of opened.metadata.row_groups.filter(({ num_rows }) => num_rows > 0n)) {
      const decode = (names: readonly string[]) => {
        const specs = names.map((name) => all.find((spec) => spec.name === name) as ColumnSpec);
        return decodeGroup(opened, group, specs, columnIndexes(opened.metadata, specs));
      };
      if (!prefilter || prefilter.wants(await decode(prefilter.columns))) yield await decode(columns);
    }
  } catch (error) {
    if (error instanceof StoreError) throw error;
    report.add('file-altered', file.path, `Its rows cannot be decoded (${messageOf(error)}). ${REBUILD}`);
  }
}

/** The key comes from an event, and must not lead out of the source. */
const isPlainKey = (key: string) =>
  Buffer.byteLength(key) <= 1024 &&
  key.split('/').every((part) => Buffer.byteLength(part) <= 255 && !/^\.{0,2}$|[\\\p{Cc}]/u.test(part));

function auditedSource({ open }: Sources): AuditedSource {
  const sources = [...open.values()];
  return {
    async lacks(keys) {
      if (sources.length === 0) return false;
      for (const key of keys.filter(isPlainKey))
        for (const { store } of sources) if (await store.stat(key)) return false;
      return true;
    },
    inWindow(key) {
      const begun = keyTime(key)?.begun;
      return !begun || sources.some(({ jobs }) => jobs.some(({ window }) => overlaps(window, ...begun)));
    },
  };
}
