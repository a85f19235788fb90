// What the evidence says of each consumer now.

import { changesOf } from '../../ledger/entry.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { grouped, plural } from '../../model/counts.js';
import { type Comparison, type Scope, showsWhole } from '../../model/evidence.js';
import { describeSelection, iso, overlaps, shortTime, type Window } from '../../model/time.js';
import type { Recorded } from './records.js';

export interface ConsumerStanding {
  /** The consumer's URL, or the file of its ids. */
  have: string;
  /** The diff or heal that asked, and when. */
  runId: string;
  askedAt: string;
  events: number;
  missing: number;
  /** It had every event of the whole selection, the table was known to have them all, and has gained none since. */
  confirmed: boolean;
  /** Something is left to do, or to ask again. */
  isOpen: boolean;
  detail: string;
}

interface Asked extends Comparison, Scope {
  runId: string;
}

const takesIn = (outer: Window, { from = -Infinity, to = Infinity }: Window) =>
  (outer.from ?? -Infinity) <= from && to <= (outer.to ?? Infinity);

const consumerOf = ({ list: { place, query } }: Asked) => JSON.stringify([place, query]);

/** Whether the later comparison has looked again at every event that the earlier one found missing. */
const settles = (later: Asked, earlier: Asked) =>
  consumerOf(later) === consumerOf(earlier) &&
  takesIn(later.window, earlier.missingSpan ?? earlier.window) &&
  (later.org ?? earlier.org) === earlier.org &&
  (later.narrowedBy === undefined || later.narrowing === earlier.narrowing);

async function hasGained(ledger: Ledger, { version }: State, { entry, window, org }: Asked): Promise<boolean> {
  for await (const later of ledger.entries(entry + 1, version)) {
    const objects = changesOf(later).flatMap((change) => (change.org === (org ?? change.org) ? change.objects : []));
    const isNew = later.kind === 'commit' || later.kind === 'restore';
    if (
      isNew &&
      objects.some(
        ({ state, written, firstTime, lastTime }) =>
          state === 'committed' && written > 0 && overlaps(window, firstTime, lastTime),
      )
    )
      return true;
  }
  return false;
}

function detailOf(
  asked: Asked,
  { isStale, isPart, sentSince }: { isStale: boolean; isPart: boolean; sentSince: number },
): string {
  const { list, time, events, missing, untimedMissing, isCovered, window, org, narrowedBy } = asked;
  const narrowed = narrowedBy && `chosen by ${narrowedBy.map((flag) => `--${flag}`).join(' and ')}`;
  const which = [describeSelection(window), org && `of ${org}`, narrowed].filter(Boolean).join(', ');
  const had =
    missing > 0
      ? `lacked ${grouped(missing)} of ${plural(events, 'event')}`
      : `had all ${plural(events, 'event')} of the table`;
  const state =
    missing > 0
      ? 'Not whole'
      : !showsWhole(asked) || isStale
        ? 'Not confirmed whole'
        : isPart
          ? 'Confirmed in part'
          : 'Confirmed whole';
  return [
    `${state}: at ${shortTime(time)}, ${list.isLive ? 'the consumer' : 'the list'} ${list.place} ${had} (${which}).`,
    missing > 0 &&
      sentSince > 0 &&
      `Replays have sent ${plural(sentSince, 'event')} since, and it was not asked again.`,
    untimedMissing > 0 && `It lacked ${plural(untimedMissing, 'row')} with no time.`,
    !isCovered && 'The table itself was not known to have every event of that window.',
    isStale && 'The table has taken in objects of that window since.',
    isPart && missing === 0 && "That is only a part of this report's selection.",
  ]
    .filter(Boolean)
    .join(' ');
}

/** Each consumer's latest comparison, and each earlier one that found events missing which nobody has looked for since. */
export async function standingsOf(
  ledger: Ledger,
  state: State,
  evidence: readonly Recorded[],
  selection: { org?: string; window: Window },
): Promise<ConsumerStanding[]> {
  const all = evidence
    .flatMap(({ runId, scope, before, after }) => {
      const last = after ?? before;
      return last && scope ? { ...last, ...scope, runId } : [];
    })
    .sort((a, b) => a.time - b.time);
  const latest = new Map(all.map((asked) => [consumerOf(asked), asked]));
  const standing = all.filter(
    (asked, index) =>
      latest.get(consumerOf(asked)) === asked ||
      (asked.missing > 0 && !all.some((later, at) => at > index && settles(later, asked))),
  );
  const standings: ConsumerStanding[] = [];
  for (const asked of standing) {
    const { list, runId, time, events, missing } = asked;
    const isStale = missing === 0 && (await hasGained(ledger, state, asked));
    const isPart =
      !takesIn(asked.window, selection.window) ||
      (asked.org ?? selection.org) !== selection.org ||
      asked.narrowedBy !== undefined;
    const later = evidence.filter(
      (each) => each.action === 'replay' && (each.time >= time || each.status === 'started'),
    );
    const sentSince = later.reduce((sum, { counts }) => sum + (counts?.sent ?? 0), 0);
    const confirmed = showsWhole(asked) && !isStale && !isPart;
    // A file is a copy of one moment, and the next export may well have another name.
    const isOutdone =
      !list.isLive &&
      all.some((other) => other.time > time && takesIn(other.window, asked.missingSpan ?? asked.window));
    standings.push({
      ...{ have: list.place, runId, askedAt: iso(time), events, missing, confirmed },
      ...{
        isOpen: !isOutdone && (missing > 0 || asked.untimedMissing > 0 || isStale),
        detail: detailOf(asked, { isStale, isPart, sentSince }),
      },
    });
  }
  return standings;
}
