// Where a conflict differs from the copy that was kept. Only that copy is stored as a row, so the other is read again.

import type { Format, StoredRow } from '../../../formats/format.js';
import { formatOf } from '../../../formats/registry.js';
import type { Rereader } from '../../../ingest/convert/reread.js';
import type { ObjectRecord } from '../../../ledger/entry.js';
import type { Ledger } from '../../../ledger/ledger.js';
import { dayOfRef, idOfRef, objectRef } from '../../../ledger/partition.js';
import type { State } from '../../../ledger/state.js';
import type { CellValue, Row } from '../../../model/cell-value.js';
import { sortedSet } from '../../../model/collections.js';
import { isOurs } from '../../../model/errors.js';
import { bufferOf } from '../../../model/spans.js';
import { scanFile } from '../../trace/occurrences.js';
import { excerptOf } from './html.js';

/** The first column that differs, and each copy's value around the first byte that does. */
export interface Difference {
  column: string;
  kept: string;
  other: string;
}

export interface Filed {
  org: string;
  day: string;
  object: ObjectRecord;
}

const [BEFORE, AFTER] = [40, 80];

type Values = Map<string, Buffer | null>;

const bytesOf = (value: CellValue) =>
  value === null ? null : value instanceof Uint8Array ? Buffer.from(bufferOf(value)) : Buffer.from(String(value));
const storedRowOf = ({ columns }: Format, row: Row): StoredRow =>
  Object.fromEntries(columns.filter(({ isInternal }) => !isInternal).map(({ name }) => [name, row(name)]));
const valuesOf = (row: StoredRow): Values =>
  new Map(Object.entries(row).map(([name, value]) => [name, bytesOf(value)]));
const isSame = (a: Buffer | null = null, b: Buffer | null = null) => (a && b ? a.equals(b) : a === b);

/**
 * Undefined where the source or the table cannot give one of the two. `isIt` tells the record from others at its
 * offset.
 */
export async function differenceOf(
  {
    ledger,
    state,
    reread,
    mask,
  }: { ledger: Ledger; state: State; reread: Rereader; mask?: (row: StoredRow) => StoredRow },
  { org, day, object }: Filed,
  isIt: (offset: number, raw: Uint8Array) => boolean,
): Promise<Difference | undefined> {
  const format = await formatOf(state.destination);
  const found: { other?: StoredRow; kept?: StoredRow } = {};
  let [kept, other]: (Values | undefined)[] = [];
  try {
    await reread(object, (row, offset, raw) => {
      if (isIt(offset, raw)) found.other ??= storedRowOf(format, row);
    });
    const holders = [objectRef(day, object.id), ...object.yieldedTo];
    for (const heldOn of found.other ? sortedSet(holders.map(dayOfRef)) : []) {
      const ids = new Set(holders.filter((ref) => dayOfRef(ref) === heldOn).map(idOfRef));
      for (const file of (await ledger.partition(state, org, heldOn)).files.values()) {
        if (found.kept || file.table !== 'events' || !file.spans.some(([id]) => ids.has(id))) continue;
        await scanFile(ledger.store, file, format.columns, (row) => {
          const isKept = format.identity.every((name) =>
            isSame(bytesOf(row(name)), bytesOf(found.other?.[name] ?? null)),
          );
          if (isKept) found.kept ??= storedRowOf(format, row);
          return isKept;
        });
      }
    }
    [kept, other] = [found.kept, found.other].map((row) => row && valuesOf(mask?.(row) ?? row));
  } catch (error) {
    if (!isOurs(error)) throw error;
  }
  if (!kept || !other) return undefined;
  const differing = [...kept.keys()].filter((name) => !isSame(kept.get(name), other.get(name)));
  const column = differing.find((name) => !format.incidental?.includes(name)) ?? differing[0];
  if (column === undefined) return undefined;
  const [ours, theirs] = [kept.get(column), other.get(column)];
  let at = 0;
  while (ours && theirs && at < ours.length && ours[at] === theirs[at]) at++;
  const around = (value: Buffer | null = null) => {
    if (!value) return 'null';
    const [start, end] = [Math.max(0, at - BEFORE), at + AFTER];
    return `${start > 0 ? '…' : ''}${excerptOf(value, start, end)}${end < value.length ? '…' : ''}`;
  };
  return { column, kept: around(ours), other: around(theirs) };
}
