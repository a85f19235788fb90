import { refuseUnknownOrg } from '../../ledger/destination.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { parseDuration } from '../../model/duration.js';
import { iso } from '../../model/time.js';
import { liesWithin } from '../../table/coverage/archives.js';
import { newestObjects } from '../../table/coverage/lag.js';
import type { Settings } from '../config/flags.js';
import { orgOf } from '../config/job.js';

export interface Lag {
  maxSeconds: number;
  /** Some organisation's newest object is older than that, or it has none. */
  exceeded: boolean;
  /** For each organisation and source. `newest` and `seconds` are null where the table has no object of it. */
  archives: { org: string | null; source: string; newest: string | null; seconds: number | null; exceeded: boolean }[];
}

/** Where some sources are synced, one that was recovered once is not expected to go on. */
export async function lagOf(ledger: Ledger, state: State, settings: Settings, now = Date.now()): Promise<Lag> {
  const maxSeconds = parseDuration('--max-lag', settings.maxLag ?? '') / 1000;
  const org = orgOf(settings);
  refuseUnknownOrg(ledger, state, org);
  const synced = Object.values(await ledger.listings(state)).filter(({ isSynced }) => isSynced);
  const all = await newestObjects(ledger, state, { org });
  const standing = all.filter((each) =>
    synced.some(({ source }) => liesWithin(source, each.source) || liesWithin(each.source, source)),
  );
  const archives = (standing.length > 0 ? standing : all).map(({ org, source, time }) => {
    const seconds = time === undefined ? null : Math.max(0, Math.round((now - time) / 1000));
    return {
      org,
      source,
      newest: time === undefined ? null : iso(time),
      seconds,
      exceeded: (seconds ?? Infinity) > maxSeconds,
    };
  });
  return { maxSeconds, exceeded: archives.some(({ exceeded }) => exceeded), archives };
}
