// Which times of one archive a question is about, and which of those no finished run has listed.

import type { Listed } from '../../ledger/listings.js';
import { joined } from '../../ledger/listings.js';
import type { State } from '../../ledger/state.js';
import { someOf } from '../../model/collections.js';
import { listsSource } from '../../model/job.js';
import { hullOf, intersect, meet, type Period, periodOf, subtract, union } from '../../model/periods.js';
import { shortTime, type Window } from '../../model/time.js';
import { type Archive, liesWithin } from './archives.js';
import type { Problem } from './problems.js';

export interface Times {
  archive: Archive;
  /** The window, with an open end where the runs' windows have theirs. */
  asked: Period[];
  listed: Listed[];
  unread: Problem[];
  /** The part of `asked` whose objects had all been due when it was listed. */
  judged: Period[];
  /** The periods of which the ledger has every key. */
  keys: Period[];
  /** The ends that a user named, in the question or else to the runs. */
  named: Window;
}

export function timesOf(archive: Archive, window: Window, { runs, jobs }: State, now = Date.now()): Times {
  const { listings, source, isEmpty } = archive;
  const byRuns = union(listings.flatMap(({ asked }) => asked.map(periodOf)));
  const asked = isEmpty ? intersect(byRuns, [periodOf(window)]) : closed(window, byRuns, now);
  const listed = joined(listings.flatMap(({ listed }) => listed));

  const inSource = Object.keys(jobs).length > 1 && source ? ` in ${source}` : '';
  const unlisted = subtract(asked, listed.map(periodOf)).map((period): Problem => {
    const open = runs.findLast(
      (run) =>
        run.status === 'running' &&
        listsSource(run) &&
        liesWithin(source, run.job.source.url) &&
        meet(periodOf(run.job.window), period),
    );
    const fix = open ? `Run ${open.runId} has not ended.` : period.from >= now ? 'It has not come yet.' : 'Recover it.';
    return { ...period, state: 'unread', detail: `No finished run has listed this time${inSource}. ${fix}` };
  });
  // An open end stops at the last object, so only a named one asks about objects that were still on their way.
  const fresh = listed.flatMap(({ settled, to }): Problem[] => {
    if (settled === undefined || window.to === undefined) return [];
    const detail = `Objects with events after ${shortTime(settled)} may have arrived since this time was listed${inSource}. Recover it again.`;
    return [{ from: settled, to, state: 'unread', detail }];
  });

  const named = namedByAny(listings);
  const due = listed.map(({ from = -Infinity, to, settled = to }) => ({ from, to: settled }));
  return {
    archive,
    asked,
    listed,
    unread: [...unlisted, ...intersect(fresh, asked)],
    judged: intersect(asked, due),
    keys: listed.map(({ keysFrom = -Infinity, keysTo, settled = keysTo }) => ({ from: keysFrom, to: settled })),
    named: { from: window.from ?? named.from, to: window.to ?? named.to },
  };
}

function closed(window: Window, byRuns: readonly Period[], now: number): Period[] {
  const hull = hullOf(byRuns);
  if (window.from === undefined && window.to === undefined)
    return byRuns.length > 0 ? [...byRuns] : [{ from: -Infinity, to: now }];
  const { from = hull.from, to = hull.to } = window;
  // A window that lies beyond all that was asked for is unread, and not empty.
  if (from < to) return [{ from, to }];
  return [window.to === undefined ? { from, to: Math.max(now, from + 1) } : { from: -Infinity, to }];
}

/** The earliest start and the latest end that any of them names. */
export function namedByAny(some: readonly { named: Window }[]): Window {
  const { from, to } = hullOf(some.map(({ named }) => ({ from: named.from ?? Infinity, to: named.to ?? -Infinity })));
  return { ...(from < Infinity && { from }), ...(to > -Infinity && { to }) };
}

/** Says where an open end of the window stopped, if the runs were not asked for all that lies beyond it. */
export function describeOpenEnds(window: Window, { archive, asked }: Times): string | undefined {
  const { from, to } = hullOf(asked);
  const named = namedByAny(archive.listings);
  const stopsEarly = window.from === undefined && from > -Infinity;
  const stopsLate = window.to === undefined && named.to === to;
  if (archive.isEmpty || !(stopsEarly || stopsLate || asked.length > 1)) return undefined;
  const periods = asked.map(
    ({ from, to }) => `${from > -Infinity ? `from ${shortTime(from)} ` : ''}until ${shortTime(to)}`,
  );
  return `Any time but what the runs were asked for, which is ${someOf(periods, 3)}.`;
}
