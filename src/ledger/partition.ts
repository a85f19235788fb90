import { createHash } from 'node:crypto';
import { groupBy, sortedSet } from '../model/collections.js';
import { addTally, NO_TALLY, sum, type Tally } from '../model/counts.js';
import { hullOf } from '../model/periods.js';
import type { Change, FileRecord, ObjectRecord, Table, Totals } from './entry.js';

/** One organisation's objects of one day, and the files that hold their rows. Never changed in place. */
export interface Partition {
  org: string;
  day: string;
  objects: ReadonlyMap<string, ObjectRecord>;
  files: ReadonlyMap<string, FileRecord>;
}

export type Edit = Pick<Change, 'objects' | 'added' | 'retired'>;

export const emptyPartition = (org: string, day: string): Partition => ({
  org,
  day,
  objects: new Map(),
  files: new Map(),
});

/** Whether the object has rows in the table, or had them until a rollback. */
export const wasTaken = ({ state }: ObjectRecord) => state === 'committed' || state === 'withdrawn';

/** How `yieldedTo` names an object. */
export const objectRef = (day: string, id: string) => `${day}/${id}`;
export const dayOfRef = (ref: string) => ref.slice(0, ref.indexOf('/'));
export const idOfRef = (ref: string) => ref.slice(ref.indexOf('/') + 1);

export function edited(partition: Partition, edits: readonly Edit[]): Partition {
  const objects = new Map(partition.objects);
  const files = new Map(partition.files);
  for (const edit of edits) {
    for (const object of edit.objects) objects.set(object.id, object);
    for (const file of edit.retired) files.delete(file.id);
    for (const file of edit.added) files.set(file.id, file);
  }
  return { ...partition, objects, files };
}

export function changeTo(partition: Partition, edit: Edit): Change {
  const { org, day, objects } = partition;
  const replaced = edit.objects.filter(({ id }) => objects.has(id)).length;
  return { org, day, ...edit, ...(replaced > 0 && { replaced }), totals: totalsOf(edited(partition, [edit])) };
}

/** Counts the committed objects alone: the others have no rows. */
export function tallyOf(objects: Iterable<ObjectRecord>): Tally {
  let tally = NO_TALLY;
  for (const { state, size, records, written, duplicates, conflicts, rejected, skipped, outsideWindow } of objects) {
    if (state !== 'committed') continue;
    const one = { objects: 1, bytes: size, records, written, duplicates, conflicts, rejected, skipped, outsideWindow };
    tally = addTally(tally, one);
  }
  return tally;
}

export function totalsOf(partition: Partition): Totals {
  const objects = [...partition.objects.values()].filter(({ state }) => state !== 'outside');
  const extreme = (pick: (a: number, b: number) => number, field: 'firstTime' | 'lastTime' | 'committedAt') =>
    objects.reduce<number | null>((best, object) => pick(best ?? object[field], object[field]), null);
  const outside = [...partition.objects.values()].filter(({ state }) => state === 'outside');
  const { from, to } = hullOf(outside.map(({ firstTime, lastTime }) => ({ from: firstTime, to: lastTime })));
  const lost = objects.filter(({ loss }) => loss).length;
  const repaired = sum(objects.map(({ state, damage }) => (state === 'committed' && damage?.repaired) || 0));
  return {
    ...tallyOf(objects),
    files: partition.files.size,
    reread: objects.filter((object) => object.reread).length,
    firstTime: extreme(Math.min, 'firstTime'),
    lastTime: extreme(Math.max, 'lastTime'),
    lastCommitAt: extreme(Math.max, 'committedAt'),
    yieldsTo: sortedSet(objects.flatMap((object) => object.yieldedTo.map(dayOfRef))),
    digests: digestsOf(objects),
    sources: sortedSet(objects.map(({ source }) => source)),
    ...(lost > 0 && { lost }),
    ...(repaired > 0 && { repaired }),
    ...(outside.length > 0 && { outside: { firstTime: from, lastTime: to } }),
  };
}

/** An object's rows are fixed when it is committed, so a hash of these fields changes whenever they do. */
export function digestsOf(objects: Iterable<ObjectRecord>): Record<string, string> {
  const withRows = [...objects].filter(({ state, written }) => state === 'committed' && written > 0);
  return Object.fromEntries(
    [...groupBy(withRows, ({ date }) => date)].map(([date, ofDate]) => {
      const lines = ofDate.map(({ id, sha256, written, committedAt }) => `${id} ${sha256} ${written} ${committedAt}\n`);
      return [date, createHash('sha256').update(lines.sort().join('')).digest('hex').slice(0, 32)];
    }),
  );
}

/** Rows `start` up to `end` of a file, all from one object. */
export interface Span {
  objectId: string;
  start: number;
  end: number;
}

/** The parts of the spans that lie in rows `first` up to `limit`. */
export const clipped = <S extends Span>(spans: readonly S[], first: number, limit: number): S[] =>
  spans
    .filter(({ start, end }) => start < limit && end > first)
    .map((span) => ({ ...span, start: Math.max(span.start, first), end: Math.min(span.end, limit) }));

export function spansOf(file: FileRecord): Span[] {
  let end = 0;
  return file.spans.map(([objectId, rows]) => {
    end += rows;
    return { objectId, start: end - rows, end };
  });
}

/** The ids of the objects that have rows in some of the partition's files. */
export function objectsInFiles({ files }: Partition, fileIds: Iterable<string>): Set<string> {
  return new Set([...fileIds].flatMap((id) => files.get(id)?.spans.map(([objectId]) => objectId) ?? []));
}

/** How many rows a committed object has in a table. */
export const rowCount = ({ written, rejected, conflicts, damage }: ObjectRecord, table: Table) =>
  table === 'events' ? written : rejected + conflicts + extraRejectRows(damage);

/** An object's rows in `rejects` that are no record of their own, and no conflict. */
export const extraRejectRows = (damage: ObjectRecord['damage']) => (damage?.continued ?? 0) + (damage?.repaired ?? 0);
