import type { Rereader } from '../../ingest/convert/reread.js';
import type { FileRecord, ObjectRecord } from '../../ledger/entry.js';
import { spansOf } from '../../ledger/partition.js';
import { type Row, rowAt } from '../../model/cell-value.js';
import type { Column, ColumnSpec } from '../../model/columns.js';
import { sha256 } from '../../model/hash.js';
import { readBatches } from '../../parquet/read.js';
import type { Source } from '../../stores/store.js';
import { checkedFile, followed, throwNamingDamage } from '../../table/committed-file.js';
import type { Matcher } from './matcher.js';

async function* batchesOf(store: Source, file: FileRecord, specs: readonly ColumnSpec[]) {
  try {
    yield* readBatches(followed(store, file), specs);
  } catch (error) {
    await throwNamingDamage(store, file, error);
  }
}

/**
 * Calls `visit` with each row of a table's file and the id of its object. Only the columns in `specs` are fetched, unless
 * `visit` says that it reports a row: then the file must have its hash.
 */
export async function scanFile(
  store: Source,
  file: FileRecord,
  specs: readonly ColumnSpec[],
  visit: (row: Row, objectId: string) => boolean,
): Promise<void> {
  const spans = spansOf(file);
  let [position, span, isReported] = [0, 0, false];
  for await (const { rows, columns } of batchesOf(store, file, specs)) {
    const columnAt = (index: number) => columns[index] as Column;
    for (let row = 0; row < rows; row++, position++) {
      while (position >= (spans[span]?.end ?? Infinity)) span++;
      if (visit(rowAt(specs, columnAt, row), spans[span]?.objectId ?? '')) isReported = true;
    }
  }
  if (isReported) await checkedFile(store, file);
}

/** Identifies a record within its object. It includes a hash, since records of one wrapper or block share an offset. */
export const fingerprintOf = (offset: number, raw: Uint8Array) => `${offset} ${sha256(raw)}`;

export interface Occurrence {
  offset: number;
  id: string | null;
  identity: string | undefined;
  fingerprint: string;
}

/** The wanted events of a source object, in order. */
export async function readAgain(reread: Rereader, object: ObjectRecord, matcher: Matcher): Promise<Occurrence[]> {
  const occurrences: Occurrence[] = [];
  await reread(object, (row, offset, raw) => {
    if (!matcher.matches(row)) return;
    occurrences.push({
      offset,
      id: matcher.idOf(row),
      identity: matcher.identityOf(row),
      fingerprint: fingerprintOf(offset, raw),
    });
  });
  return occurrences;
}
