// The one definition of a gap. It needs only the times in the keys and the sizes, so a listing and the ledger agree.

import { clustersOf, hullOf, intersect, type Period } from '../../model/periods.js';
import { DAY, HOUR, shortTime } from '../../model/time.js';
import { findMissedBeats } from './missed-beats.js';
import { type Delivery, Rhythm } from './rhythm.js';
import { findShortSlots } from './short-slots.js';

export type { Delivery };

export interface Gap extends Period {
  detail: string;
}

export interface Gaps {
  gaps: Gap[];
  /** The usual time between two objects. Absent where there are too few for a rhythm, and no gap is claimed. */
  step?: number;
  /** Nothing looked short even before it was held against other days, so more days would change nothing. */
  isPlain: boolean;
}

/** Where the archive looks short `within` some periods. `listed` are the periods of which `objects` has every key. */
export function findGaps(objects: readonly Delivery[], listed: readonly Period[], within: readonly Period[]): Gaps {
  const rhythm = Rhythm.of(objects, listed);
  if (!rhythm) return { gaps: [], isPlain: false };
  const asked = intersect(within, listed);
  if (asked.length === 0) return { gaps: [], step: rhythm.step, isPlain: true };
  const found = [
    findShortSlots(rhythm, asked),
    ...(rhythm.step < HOUR ? [findMissedBeats(rhythm, hullOf(asked).to)] : []),
  ];
  const short = found.flatMap(({ short }) => short);
  const gaps = clustersOf(short).map((cluster) => {
    const period = hullOf(cluster);
    const collapse = cluster.every(({ share }) => share > 0) && Math.max(...cluster.map(({ share }) => share));
    return { ...period, detail: collapse ? describeCollapse(collapse) : describeSilence(rhythm, period) };
  });
  const suspects = found.flatMap(({ suspects }) => suspects);
  return { gaps: intersect(gaps, asked), step: rhythm.step, isPlain: intersect(suspects, asked).length === 0 };
}

const describeCollapse = (share: number) =>
  `Its objects hold ${share < 0.01 ? 'under 1' : Math.round(100 * share)}% of the bytes that are usual at this time.`;

function describeSilence(rhythm: Rhythm, { from, to }: Period): string {
  const [before, after] = [rhythm.pauseAt(from).from, rhythm.pauseAt(to - 1).to];
  const ends = [
    before > -Infinity && `The last before it is of ${shortTime(before)}.`,
    after < Infinity && `The next is of ${shortTime(after)}.`,
    to - from >= 3 * HOUR &&
      to - from < DAY &&
      rhythm.otherDays({ from, to }).length === 0 &&
      'No other day shows whether that is usual.',
  ];
  return ['Objects are missing from the rhythm of the archive.', ...ends].filter(Boolean).join(' ');
}
