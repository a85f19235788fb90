// How an object that the ledger knows is to be read again: with which settings, and after which others.

import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../../ledger/context.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import { mendsDue } from '../../ledger/mends.js';
import { dayOfRef, wasTaken } from '../../ledger/partition.js';
import type { ReadSettings } from '../../ledger/read-settings.js';
import { dedupeAlike, raisedBy, readSettingsIn, replacedBy, settingsOf } from '../../ledger/read-settings.js';
import { mayGainFrom, recipeOf } from '../../ledger/recipe.js';
import type { State } from '../../ledger/state.js';
import type { Job } from '../../model/job.js';
import { wantedWindow } from '../../model/job.js';
import { resolveLinks, schemeOf } from '../../stores/url.js';
import { hashOf } from '../../table/file-hash.js';
import type { Candidate } from './candidates.js';
import { mayBeMoved, needsReading, urlOf } from './choose.js';

/** A day of a job, at one state of the ledger. */
export interface DayView {
  ledger: Ledger;
  state: State;
  job: Job;
  day: string;
  /** Objects that would wait for the holders of their kept copies are read now. */
  lastVisit?: boolean;
  /** Keys that get a pack each. */
  suspects?: ReadonlySet<string>;
}

/** The record of the same bytes in another source, where that has a bearing on how they are read. */
export async function findMoved(
  context: Pick<Context, 'open'>,
  { ledger, state, job }: DayView,
  { key, size, archived }: Candidate,
  withSameName: readonly ObjectRecord[],
): Promise<ObjectRecord | undefined> {
  for (const record of withSameName) {
    if (archived || record.size !== size || !mayBeMoved(record.key, key) || !wasTaken(record)) continue;
    const isUsual = isDeepStrictEqual(await settingsOf(ledger, state, record), readSettingsIn(job));
    if (isUsual && !mendsDue(record) && (record.readings?.length ?? 0) <= 1) continue;
    if ((await hashOf(await context.open(job.source), key)) === record.sha256) return record;
  }
  return undefined;
}

/**
 * The record of the same file under another path, where it has changed since. Its new rows would lie beside the old.
 */
export async function findChangedThroughLink(
  job: Job,
  { key, etag }: Candidate,
  withSameName: readonly ObjectRecord[],
) {
  for (const record of withSameName) {
    if (record.state !== 'committed' || record.etag === etag || !mayBeMoved(record.key, key)) continue;
    const paths = [urlOf(record), urlOf({ source: job.source.url, key })];
    if (paths.some((path) => schemeOf(path) !== 'file')) continue;
    const [theirs, ours] = await Promise.all(paths.map(resolveLinks));
    if (theirs === ours) return record;
  }
  return undefined;
}

/** The readings that an object's rows came from. One that was withdrawn without a rerun starts afresh. */
export const earlierOf = (record?: ObjectRecord) =>
  record?.state === 'committed' || record?.reread ? record.readings : undefined;

/** The settings to read a listed object with. Undefined where reading it would change nothing. */
export async function settingsIfWanted(
  { ledger, state, job }: DayView,
  candidate: Candidate,
  record: ObjectRecord | undefined,
  isWanted: boolean,
): Promise<ReadSettings | undefined> {
  const isDue = isWanted || needsReading(record, candidate, wantedWindow(job));
  if (!record || !wasTaken(record)) return isDue ? readSettingsIn(job) : undefined;
  const mayGain = mayGainFrom(recipeOf(job), record);
  if (!isDue && !(record.state === 'committed' && mayGain)) return undefined;
  const own = await settingsOf(ledger, state, record);
  if (record.state === 'withdrawn' && !record.reread) return replacedBy(job, own);
  if (!mayGain && record.etag === candidate.etag) return own;
  const raised = raisedBy(job, own);
  return isDue || recipeOf(raised) !== recipeOf(own) ? raised : undefined;
}

/**
 * Objects are read again in the order of their days and keys, and of two that are deduped alike, either may keep an
 * event. Where their settings differ, the one that held the kept copy must come back first, or both could keep theirs.
 */
export async function waitsForHolder(
  { ledger, state, day, lastVisit }: DayView,
  org: string,
  { record, settings }: { record?: ObjectRecord; settings: ReadSettings },
) {
  if (lastVisit || !record?.reread) return false;
  for (const ref of record.yieldedTo.filter((ref) => dayOfRef(ref) >= day)) {
    const holder = await ledger.objectAt(state, org, ref);
    if (!holder?.reread || holder.state !== 'withdrawn') continue;
    const comesLater = dayOfRef(ref) > day || holder.key > record.key || holder.source !== record.source;
    if (comesLater && !dedupeAlike(settings, await settingsOf(ledger, state, holder))) return true;
  }
  return false;
}
