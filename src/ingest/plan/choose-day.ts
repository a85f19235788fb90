import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../../ledger/context.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import { mendsDue } from '../../ledger/mends.js';
import type { Partition } from '../../ledger/partition.js';
import type { ReadSettings } from '../../ledger/read-settings.js';
import { dedupeAlike, readSettingsIn, settingsOf } from '../../ledger/read-settings.js';
import { compareText, groupBy, splitWhere } from '../../model/collections.js';
import type { Job } from '../../model/job.js';
import { wantedWindow } from '../../model/job.js';
import { keySchemeOf } from '../../model/key-time.js';
import type { Failure } from '../../model/run.js';
import { overlaps } from '../../model/time.js';
import type { Pack, PlannedObject } from '../work-files.js';
import type { Candidate } from './candidates.js';
import { nameInKey, needsReading, pack, urlOf } from './choose.js';
import { findInSources, locationOf } from './find-in-sources.js';
import { KnownObjects } from './known-objects.js';
import { type PackSizes, packSizesOf } from './pack-sizes.js';
import type { DayView } from './rereads.js';
import { earlierOf, findChangedThroughLink, findMoved, settingsIfWanted, waitsForHolder } from './rereads.js';

export interface Chosen {
  packs: Pack[];
  failures: Failure[];
  /** Objects of the window, with those that the ledger has already. */
  listed: number;
  /** Objects that are left for a later visit of the day. */
  deferred: number;
}

type Listed = { candidate: Candidate; record?: ObjectRecord };
type ToRead = Omit<PlannedObject, 'settings'> & { source: string; settings: ReadSettings; record?: ObjectRecord };

/** Sorts a day's candidates, and the objects that must be read again, into packs. It writes nothing. */
export async function chooseDay(
  context: Pick<Context, 'open' | 'signal'>,
  view: DayView,
  candidates: Candidate[],
): Promise<Chosen> {
  const { ledger, state, job, day } = view;
  const chosen: Chosen = { packs: [], failures: [], listed: 0, deferred: 0 };
  const byOrg = new Map<string, Listed[]>();
  for (const index of Object.values(state.partitions))
    if (index.day === day && index.totals.reread > 0) byOrg.set(index.org, []);
  const known = await KnownObjects.of(ledger, state, job, day);
  for (const candidate of candidates) {
    context.signal.throwIfAborted();
    const filed = await known.find(candidate.key);
    const { org, record } = filed;
    if (isBeside(candidate, record, job)) continue;
    if (record && filed.day !== day) noteFiledElsewhere(chosen, candidate, record, job);
    else if (byOrg.has(org)) byOrg.get(org)?.push({ candidate, record });
    else byOrg.set(org, [{ candidate, record }]);
  }
  for (const [org, listed] of [...byOrg].sort(([a], [b]) => compareText(a, b))) {
    const partition = await ledger.partition(state, org, day);
    const wanted = [
      ...(await chooseListed(context, view, partition, listed, chosen)),
      ...(await chooseUnlisted(context, view, partition, listed, chosen)),
    ];
    const toRead: ToRead[] = [];
    for (const object of wanted) if (!(await waitsForHolder(view, org, object))) toRead.push(object);
    chosen.deferred += wanted.length - toRead.length;
    toRead.sort((a, b) => compareText(a.key, b.key) || compareText(a.source, b.source));
    for (const [url, objects] of groupBy(toRead, ({ source }) => source)) {
      const sizes = await packSizesOf(job, objects, () => context.open(locationOf(url, state, job)));
      for (const each of packsOf(view, org, url, objects, sizes)) chosen.packs.push(each);
    }
  }
  return chosen;
}

/** Whether a known object lies beyond the window, and is no concern of the run whatever its settings. */
function isBeside({ place, etag }: Candidate, record: ObjectRecord | undefined, job: Job): boolean {
  if (!place || !record || record.reread) return false;
  if (place === 'probe' && record.state !== 'outside' && record.state !== 'withdrawn') return true;
  return record.etag === etag && !overlaps(wantedWindow(job), record.firstTime, record.lastTime);
}

/** A run of another `--source` filed the object under another day, and only a commit of that day can replace it. */
function noteFiledElsewhere(chosen: Chosen, candidate: Candidate, record: ObjectRecord, job: Job): void {
  chosen.listed++;
  if (record.reread || record.loss || !needsReading(record, candidate, wantedWindow(job))) return;
  chosen.failures.push(needsOtherSource(candidate, record));
}

const needsOtherSource = ({ key }: Candidate, { source }: ObjectRecord): Failure => ({
  key,
  error: `It must be read again, and the table has it from ${source}. Run with that --source.`,
});

async function chooseListed(
  context: Pick<Context, 'open'>,
  view: DayView,
  partition: Partition,
  listed: readonly Listed[],
  chosen: Chosen,
): Promise<ToRead[]> {
  const { job } = view;
  const elsewhere = [...partition.objects.values()].filter(({ source }) => source !== job.source.url);
  const byName = groupBy(elsewhere, ({ key }) => nameInKey(key));
  const toRead: ToRead[] = [];
  for (const { candidate, record } of listed) {
    const accepted = record?.loss?.etag === candidate.etag;
    // A sync would pay for the attempt every time. A recovery tries again, since the object may have been mended.
    if (accepted && job.sync) continue;
    const namesakes = (!record && byName.get(nameInKey(candidate.key))) || [];
    const linked = await findChangedThroughLink(job, candidate, namesakes);
    if (linked) {
      chosen.listed++;
      chosen.failures.push(needsOtherSource(candidate, linked));
      continue;
    }
    const moved = await findMoved(context, view, candidate, namesakes);
    const settings = await settingsIfWanted(view, candidate, record ?? moved, accepted || moved !== undefined);
    const isIn = record?.state === 'committed';
    if (settings || (isIn && (!candidate.onTrial || overlaps(job.window, record.firstTime, record.lastTime))))
      chosen.listed++;
    if (!settings) continue;
    // What is in the table stays in it when it changes, whatever this run's window, and keeps its key.
    const onTrial = candidate.onTrial && !isIn && !record?.reread;
    const { source = job.source.url, key = candidate.key } = record ?? {};
    const knownEtag = record?.etag;
    const earlier = earlierOf(record ?? moved);
    const anew =
      record?.state === 'withdrawn' && !dedupeAlike(settings, await settingsOf(view.ledger, view.state, record));
    toRead.push({
      source,
      ...candidate,
      key,
      onTrial,
      knownEtag,
      knownAt: (record ?? moved)?.committedAt,
      settings,
      earlier,
      mends: mendsDue(record ?? moved),
      record,
      ...((accepted || (candidate.place === 'probe' && onTrial)) && { accepted: true }),
      ...(anew && { anew }),
    });
  }
  return toRead;
}

/** The objects that are marked for a re-read, and that the run did not list. */
async function chooseUnlisted(
  context: Pick<Context, 'open' | 'signal'>,
  { ledger, state, job }: DayView,
  partition: Partition,
  listed: readonly Listed[],
  chosen: Chosen,
): Promise<ToRead[]> {
  const listedIds = new Set(listed.map(({ record }) => record?.id));
  const marked = [...partition.objects.values()].filter(({ id, reread }) => reread && !listedIds.has(id));
  chosen.listed += marked.length;
  const found = await findInSources(context, marked, (url) => locationOf(url, state, job));
  const toRead: ToRead[] = [];
  for (const record of marked) {
    const { source, key, etag: knownEtag, firstTime, lastTime } = record;
    const object = found.get(urlOf(record));
    if (!object) {
      chosen.failures.push({
        key,
        error: `It must be read again, but is gone from ${source}. Put it back and run again.`,
      });
      continue;
    }
    const settings = await settingsOf(ledger, state, record);
    const foreign = !overlaps(job.window, firstTime, lastTime);
    toRead.push({
      source,
      ...object,
      onTrial: false,
      knownEtag,
      knownAt: record.committedAt,
      settings,
      earlier: earlierOf(record),
      mends: mendsDue(record),
      record,
      ...(foreign && { foreign }),
    });
  }
  return toRead;
}

/** `toRead` is in key order, and all from the source at `url`. */
function packsOf({ state, job, suspects }: DayView, org: string, url: string, toRead: ToRead[], sizes: PackSizes) {
  const usual = readSettingsIn(job);
  const mustPart = (a: ToRead, b: ToRead) =>
    !dedupeAlike(a.settings, b.settings) || [a, b].some(({ key }) => suspects?.has(key));
  return splitWhere(toRead, mustPart)
    .flatMap((alike) => pack(alike, sizes))
    .map((some): Pack => {
      const others: ReadSettings[] = [];
      const objects = some.map(({ source: _, record: __, settings, ...object }) => {
        if (isDeepStrictEqual(settings, usual)) return object;
        const known = others.findIndex((other) => isDeepStrictEqual(other, settings));
        return { ...object, settings: known >= 0 ? known : others.push(settings) - 1 };
      });
      return {
        org,
        source: locationOf(url, state, job),
        ...keySchemeOf(url === job.source.url ? job : state.jobs[url]),
        ...(some.some(({ earlier }) => earlier) && { readings: state.readings }),
        ...(others.length > 0 && { settings: others }),
        leastFileBytes: sizes.leastFileBytes,
        objects,
      };
    });
}
