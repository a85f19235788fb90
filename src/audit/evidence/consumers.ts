// What the evidence says of each consumer now.

import { objectsGained } from '../../ledger/gained-objects.js';
import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { grouped, plural } from '../../model/counts.js';
import { caveatsOf, showsWhole } from '../../model/evidence.js';
import { describeSelection, iso, overlaps, shortTime, type Window } from '../../model/time.js';
import { type Asked, comparisonsIn, covers, looksAgain } from './comparisons.js';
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
  /** Why it is not open, although it was not whole. */
  assumption?: string;
}

const consumerOf = ({ list: { place, query } }: Asked) => JSON.stringify([place, query]);

const settles = (later: Asked, earlier: Asked) =>
  consumerOf(later) === consumerOf(earlier) && looksAgain(later, earlier);

async function hasGained(ledger: Ledger, state: State, asked: Asked): Promise<boolean> {
  for await (const { firstTime, lastTime } of objectsGained(ledger, state, asked))
    if (overlaps(asked.window, firstTime, lastTime)) return true;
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
    ...caveatsOf(asked),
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
  const all = comparisonsIn(evidence);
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
    const isPart = !covers(asked, selection);
    const later = evidence.filter(
      (each) => each.action === 'replay' && (each.time >= time || each.status === 'started'),
    );
    const sentSince = later.reduce((sum, { counts }) => sum + (counts?.sent ?? 0), 0);
    const confirmed = showsWhole(asked) && !isStale && !isPart;
    // A file is a copy of one moment, and the next export may well have another name.
    const next = list.isLive ? undefined : all.findLast((other) => other.time > time && looksAgain(other, asked));
    const isWanting = !showsWhole(asked) || isStale || caveatsOf(asked).length > 0;
    const assumption =
      next &&
      isWanting &&
      `The later list ${next.list.place} is taken to stand for the same system as ${list.place}. Nothing shows that it does.`;
    standings.push({
      ...{ have: list.place, runId, askedAt: iso(time), events, missing, confirmed },
      ...{
        isOpen: isWanting && !next,
        detail: [detailOf(asked, { isStale, isPart, sentSince }), assumption].filter(Boolean).join(' '),
        ...(assumption && { assumption }),
      },
    });
  }
  return standings;
}
