import type { RecordSink } from '../../codecs/record-sink.js';
import { formatOf } from '../../formats/registry.js';
import { readObject } from '../../ingest/convert/read-object.js';
import { type Candidate, candidatesAmong } from '../../ingest/plan/candidates.js';
import { mayBeMoved, nameInKey, needsReading, sourceKey, urlOf } from '../../ingest/plan/choose.js';
import { KnownObjects } from '../../ingest/plan/known-objects.js';
import { listDay, listedWindow } from '../../ingest/plan/survey.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Partition } from '../../ledger/partition.js';
import { groupBy, mapAhead } from '../../model/collections.js';
import { builderFor } from '../../model/column-builders.js';
import { isFault } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import { DAY, overlaps, startOf, UNDATED } from '../../model/time.js';
import type { ObjectInfo } from '../../stores/store.js';
import { hashOf } from '../../table/file-hash.js';
import type { Inspection } from './inspection.js';
import { READ_AGAIN } from './report.js';
import type { OpenSource, Present, Sources } from './sources.js';

/**
 * One day of one source, and the objects in it that each organisation's runs would take and that the table may lack.
 */
export interface DayListing {
  source: OpenSource;
  /** Undefined where the day may not be listed, which is a finding. */
  objects?: Map<string, ObjectInfo>;
  wanted: { org: string; job: Job; candidates: Candidate[] }[];
}

export async function listSourceDay(
  { ledger, state, report }: Inspection,
  source: OpenSource,
  day: string,
): Promise<DayListing> {
  const found = source.survey.get(day);
  let objects: ObjectInfo[];
  try {
    objects = found ? await listDay(source.store, found) : [];
  } catch (error) {
    if (!isFault(error, 'denied')) throw error;
    report.add(
      'source-unreadable',
      `${source.url} (${day})`,
      `${error.message} Its objects of that day were not checked.`,
    );
    return { source, wanted: [] };
  }
  const wanted: DayListing['wanted'] = [];
  for (const job of source.jobs) {
    if (day !== UNDATED && !overlaps(listedWindow(job), startOf(day), startOf(day) + DAY - 1)) continue;
    const known = await KnownObjects.of(ledger, state, job, day);
    const unknown: { org: string; candidate: Candidate }[] = [];
    for (const candidate of candidatesAmong(objects, job).filter(({ place }) => place !== 'probe')) {
      const { org, record } = await known.find(candidate.key);
      if (!record || record.state === 'outside') unknown.push({ org, candidate });
    }
    for (const [org, ofOrg] of groupBy(unknown, ({ org }) => org))
      wanted.push({ org, job, candidates: ofOrg.map(({ candidate }) => candidate) });
  }
  return { source, objects: new Map(objects.map((object) => [object.key, object])), wanted };
}

/** Reports objects that need a re-read, and sources of committed objects that cannot be reached. */
export function checkStates({ report }: Inspection, { unreachable }: Sources, partition: Partition): void {
  for (const object of partition.objects.values()) {
    const { state, reread, source, key, loss } = object;
    if (loss)
      report.notices.add(`The source could not give ${urlOf(object)}, and its loss was accepted: ${loss.reason}`);
    const again = `It must be read again, after a rollback or a change to another object. ${READ_AGAIN}`;
    if (reread) report.add('reread', urlOf(object), again, sourceKey(source, key));
    if (state === 'committed' && unreachable.has(source)) {
      const fix = 'Give --source where it has moved, or the flags that give access to it.';
      report.add('source-unreadable', source, `${unreachable.get(source)} ${fix}`);
    }
  }
}

/** Reports new, changed and gone objects, and returns those that are still as they were committed. */
export async function checkListing(inspection: Inspection, listing: DayListing, partition: Partition) {
  const { source, objects } = listing;
  if (!objects) return [];
  const add = (kind: string, key: string, message: string) =>
    inspection.report.add(kind, urlOf({ source: source.url, key }), message, sourceKey(source.url, key));
  const records = [...partition.objects.values()];

  const committed = records.filter((each) => each.source === source.url && each.state === 'committed' && !each.loss);
  const present = await mapAhead(committed, async (object): Promise<Present[]> => {
    const { key } = object;
    const now = objects.get(key) ?? (await source.store.stat(key));
    if (!now) add('source-gone', key, 'It is gone from the source, so its rows could not be read again. Put it back.');
    else if (await hasSameBytes(source, now, object)) return [{ object, store: source.store, etag: now.etag }];
    else add('source-changed', key, `It changed after it was committed. ${READ_AGAIN}`);
    return [];
  });

  const byName = groupBy(records, ({ key }) => nameInKey(key));
  for (const { job, candidates } of listing.wanted.filter(({ org }) => org === partition.org)) {
    await mapAhead(candidates, async (candidate) => {
      const alike = (byName.get(nameInKey(candidate.key)) ?? []).filter(({ key }) => mayBeMoved(key, candidate.key));
      if (!(await isNew(inspection, source, job, candidate, alike))) return;
      add('source-new', candidate.key, `It is in the window of a run, and the table lacks it. ${READ_AGAIN}`);
    });
  }
  return present.flat();
}

/** A copy or a touch gives the same bytes a new ETag, so only their hash can tell. */
async function hasSameBytes(source: OpenSource, now: ObjectInfo, record: ObjectRecord): Promise<boolean> {
  if (now.etag === record.etag && record.source === source.url) return true;
  if (now.size !== record.size || now.archived) return false;
  try {
    return (await hashOf(source.store, now.key)) === record.sha256;
  } catch (error) {
    if (isFault(error, 'changed', 'archived', 'denied')) return false;
    throw error;
  }
}

async function isNew(
  inspection: Inspection,
  source: OpenSource,
  job: Job,
  candidate: Candidate,
  alike: ObjectRecord[],
): Promise<boolean> {
  const own = alike.find((record) => urlOf(record) === urlOf({ source: source.url, key: candidate.key }));
  // As in a commit, the same key and bytes in another source are the same object.
  for (const record of own ? [own] : alike.filter((record) => record.source !== source.url)) {
    if (!(await hasSameBytes(source, candidate, record))) continue;
    if (record.state !== 'outside') return false;
    if (!needsReading({ ...record, etag: candidate.etag }, candidate, job.window)) return false;
    return !candidate.onTrial || hasEventInWindow(inspection, source, job, candidate);
  }
  // An archive goes on after a window, and only a late event makes one of those objects the table's concern.
  return candidate.place !== 'after' || hasEventInWindow(inspection, source, job, candidate);
}

/**
 * Reads a boundary object. The ledger has only its first and last event time, and those can lie on both sides of a
 * window that holds none of its events.
 */
async function hasEventInWindow({ context }: Inspection, { store }: OpenSource, job: Job, { key }: Candidate) {
  const format = await formatOf(job);
  const columns = format.columns.map(builderFor);
  let [timed, holds] = [false, false];
  const sink: RecordSink = {
    columns,
    event(_offset, time) {
      timed ||= !Number.isNaN(time);
      holds ||= overlaps(job.window, time);
    },
    reject() {},
    skip() {},
    async drain() {
      for (const column of columns) column.reset();
    },
  };
  try {
    await readObject(
      { format, limits: job.limits, key, keys: job },
      store.stream(key, { signal: context.signal }),
      sink,
    );
  } catch (error) {
    if (isFault(error, 'missing', 'changed', 'archived', 'denied')) return true;
    throw error;
  }
  return holds || !timed;
}
