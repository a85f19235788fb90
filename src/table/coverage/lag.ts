// How old the newest object is, for each organisation and source.

import { formatOf } from '../../formats/registry.js';
import type { ObjectRecord } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { mapAhead } from '../../model/collections.js';
import { type KeyScheme, keyTime } from '../../model/key-time.js';
import { MINUTE, UNDATED } from '../../model/time.js';
import { archivesOf, liesWithin, type OrgArchives } from './archives.js';

export interface Newest {
  org: string | null;
  source: string;
  /** Undefined where the table has no object of it. */
  time: number | undefined;
}

const CLOCK_SLACK = 5 * MINUTE;

export async function newestObjects(
  ledger: Ledger,
  state: State,
  wanted: { org?: string; source?: string },
): Promise<Newest[]> {
  const orgs = await archivesOf(ledger, state, await formatOf(state.destination), wanted);
  const each = orgs.flatMap((of) => of.archives.map(({ source }) => ({ of, source })));
  return mapAhead(
    each,
    async ({ of, source }) => ({ org: of.org, source, time: await newestIn(ledger, state, of, source) }),
    4,
  );
}

async function newestIn(ledger: Ledger, state: State, { indexes }: OrgArchives, source: string) {
  let newest = -Infinity;
  // `undated` sorts last, and says nothing of the days before it.
  for (const { org, day, totals } of indexes.toReversed()) {
    if (totals.objects === 0 || totals.sources?.every((url) => !liesWithin(url, source) && !liesWithin(source, url)))
      continue;
    let ofDay = -Infinity;
    for (const object of (await ledger.partition(state, org, day)).objects.values()) {
      const isGarbage = object.records > 0 && object.records === object.rejected;
      if (object.state !== 'committed' || isGarbage || !liesWithin(`${object.source}/${object.key}`, source)) continue;
      ofDay = Math.max(ofDay, timeOf(object, state.jobs[object.source]));
    }
    newest = Math.max(newest, ofDay);
    if (day !== UNDATED && ofDay > -Infinity) break;
  }
  return newest > -Infinity ? newest : undefined;
}

/**
 * The time in its key. Its last event decides only within the hour or day that the key names, or where that names
 * none. A time after the object was read comes from a wrong clock, and must not hide a stall.
 */
function timeOf({ key, firstTime, lastTime, committedAt }: ObjectRecord, keys?: KeyScheme): number {
  const [first, last] = keyTime(key, keys)?.begun ?? [-Infinity, Infinity];
  const isPast = (time: number) => time <= committedAt + CLOCK_SLACK;
  const time = Math.max(first, Math.min(last, [lastTime, firstTime].find(isPast) ?? -Infinity));
  return isPast(time) ? time : -Infinity;
}
