import { neighboursOf } from '../../ingest/commit/neighbours.js';
import { urlOf } from '../../ingest/plan/choose.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import { dayOfRef, idOfRef } from '../../ledger/partition.js';
import { rankOf, settingsGiven } from '../../ledger/read-settings.js';
import { sortedSet } from '../../model/collections.js';
import { plural } from '../../model/counts.js';
import { DAY, startOf, UNDATED } from '../../model/time.js';
import { joinKeys, KEY_WORDS } from '../../table/keys.js';
import { atOffsets, type Dropped } from './compare.js';
import { type Fingerprints, IdentityIndex, sameKey } from './fingerprints.js';
import type { Inspection } from './inspection.js';
import { REBUILD } from './report.js';
import type { StoredDay, StoredRows } from './stored-rows.js';

/** How many days around an object its run searched for copies. Undefined where it did not dedupe. */
function rangeOf({ starts, format, state }: Inspection, object: ObjectRecord): number | undefined {
  const job = starts.get(object.runId)?.job;
  const settings = job && settingsGiven(object, job, state);
  return settings?.dedupe && format.identity.length > 0 ? settings.dedupeDays : undefined;
}

/** Reports an event with two rows, where the run that wrote the later row should have found the earlier one. */
export async function checkDoubled(inspection: Inspection, rows: StoredRows, own: StoredDay): Promise<void> {
  const { org, objects } = own.partition;
  const deduped = [...own.events].flatMap(([id, fingerprints]) => {
    const object = objects.get(id);
    const range = object && rangeOf(inspection, object);
    return object && range !== undefined ? { object, fingerprints, range, first: 0 } : [];
  });
  const keys = joinKeys(deduped.map(({ fingerprints }) => fingerprints.keys));
  const owners = new Int32Array(keys.length / KEY_WORDS);
  let [end, widest] = [0, 0];
  for (const [owner, each] of deduped.entries()) {
    each.first = end;
    end += each.fingerprints.offsets.length;
    owners.fill(owner, each.first, end);
    widest = Math.max(widest, each.range);
  }
  if (end === 0) return;
  const index = new IdentityIndex(keys);

  const dates = deduped.map(({ object }) => object.date);
  for (const { day } of neighboursOf(inspection.state, org, dates, widest)) {
    const { events, partition } = await rows.of(org, day);
    for (const [id, others] of events) {
      const other = partition.objects.get(id);
      if (!other) continue;
      const doubled = new Map<ObjectRecord, Set<number>>();
      index.forEachMatch(others.keys, (row, otherRow) => {
        const { object, fingerprints, range, first } = deduped[owners[row] as number] as (typeof deduped)[number];
        const itself = day === own.partition.day && id === object.id;
        if (itself ? otherRow >= row - first : rankOf(other) > rankOf(object)) return;
        if (day !== UNDATED && Math.abs(startOf(day) - startOf(object.date)) > range * DAY) return;
        doubled.set(
          object,
          (doubled.get(object) ?? new Set<number>()).add(fingerprints.offsets[row - first] as number),
        );
      });
      for (const [object, offsets] of doubled) {
        const cause = `${other.key} also has a row for ${plural(offsets.size, 'event')} of it, ${atOffsets([...offsets])}.`;
        inspection.report.add('doubled', urlOf(object), `${cause} Run "salvage rollback --run ${object.runId}".`);
      }
    }
  }
}

const [NO_COPY, OTHER_CONTENT, SAME_CONTENT] = [0, 1, 2];

/**
 * An event that has no row must be a duplicate or a conflict: either a nearby day has an equal row, or it has a row
 * with the same identity and the event's bytes are in rejects/.
 */
export async function checkDropped(inspection: Inspection, rows: StoredRows, org: string, all: Dropped[]) {
  const dropped: Dropped[] = [];
  for (const each of all) {
    if (each.offsets.length > 0 && !(await keptCopiesMayBeMissing(rows, org, each.object))) dropped.push(each);
  }
  if (dropped.length === 0) return;
  const keys = joinKeys(dropped.map((each) => Int32Array.from(each.keys)));
  const found = new Uint8Array(keys.length / KEY_WORDS);
  const index = new IdentityIndex(keys);
  const matchAgainst = (others: Fingerprints) =>
    index.forEachMatch(others.keys, (row, other) => {
      if (found[row] !== SAME_CONTENT)
        found[row] = sameKey(keys, row, others.keys, other) ? SAME_CONTENT : OTHER_CONTENT;
    });

  const dates = dropped.map(({ object }) => object.date);
  const range = dropped.reduce((most, { object }) => Math.max(most, rangeOf(inspection, object) ?? 0), 0);
  const searched = new Set<string>();
  // The object with the kept copy may have been re-read since, and its copy dropped for one in a third object. That one
  // can be as far away again, so twice the range is searched too.
  for (const days of [range, 2 * range]) {
    if (!found.includes(NO_COPY)) break;
    for (const { day } of neighboursOf(inspection.state, org, dates, days)) {
      if (searched.has(day)) continue;
      searched.add(day);
      for (const others of (await rows.of(org, day)).events.values()) matchAgainst(others);
    }
  }

  // A re-read may have dropped a copy by the wider range of the object that holds the kept one.
  for (const day of found.includes(NO_COPY)
    ? sortedSet(dropped.flatMap(({ object }) => object.yieldedTo.map(dayOfRef)))
    : []) {
    if (!searched.has(day)) for (const others of (await rows.of(org, day)).events.values()) matchAgainst(others);
  }

  let first = 0;
  for (const { object, offsets, conflicts } of dropped) {
    const verdicts = found.subarray(first, first + offsets.length);
    first += offsets.length;
    // One that keeps every copy drops an event only for a later object that dedupes against it.
    const deduped = rangeOf(inspection, object) !== undefined || object.yieldedTo.length > 0;
    const lost = offsets.filter(
      (offset, at) =>
        !deduped || verdicts[at] === NO_COPY || (verdicts[at] === OTHER_CONTENT && !conflicts.has(offset)),
    );
    if (lost.length === 0) continue;
    const cause = `The table has no row and no kept copy for ${plural(lost.length, 'event')} of it, ${atOffsets(lost)}.`;
    inspection.report.add('event-lost', urlOf(object), `${cause} ${REBUILD}`);
  }
}

/** Whether the kept copies of the object's duplicates may be missing for a reason that another finding reports. */
async function keptCopiesMayBeMissing(
  rows: StoredRows,
  org: string,
  { reread, yieldedTo }: ObjectRecord,
): Promise<boolean> {
  if (reread) return true;
  for (const ref of yieldedTo) {
    const [day, id] = [dayOfRef(ref), idOfRef(ref)];
    const { partition, unknown } = await rows.of(org, day);
    if (unknown.has(id) || partition.objects.get(id)?.state === 'withdrawn') return true;
  }
  return false;
}
