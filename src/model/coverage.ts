import { plural } from './counts.js';
import { HOUR, shortTime } from './time.js';

/** The worst first. docs/coverage.md says what each means. */
export const COVERAGE_STATES = ['unread', 'withdrawn', 'damaged', 'gap'] as const;
export type CoverageState = (typeof COVERAGE_STATES)[number];

/** A time of which the table may lack events. Times are ISO text, and `to` is not included. */
export interface CoverageSpan {
  from: string;
  to: string;
  /** Null where no run has found an organisation. */
  org: string | null;
  state: CoverageState;
  detail: string;
  /** Of a `damaged` span: nobody can say how many events are lost. */
  uncounted?: true;
}

/** What is known of a window. */
export interface Coverage {
  /** No span has a problem. */
  complete: boolean;
  spans: CoverageSpan[];
  /** How many more spans there are, where a result has room for only some. */
  omitted?: number;
  /** The rejects of the objects that may hold events of the window. */
  rejected: number;
  /** The copies that differ from the one that the table kept, where either may be of the window. Absent where 0. */
  conflicts?: number;
  /** The rows of those objects that have no time, and so are in no window. 0 where no window was asked about. */
  untimed: number;
  /** What could not be looked at. */
  unchecked: string[];
}

/** Whether a run could mend it, as opposed to a fault of the archive. */
export const isMendable = ({ state }: CoverageSpan) => state === 'unread' || state === 'withdrawn';

/** Whether events may be missing that no count has. Plain rejects are counted, and kept. */
export const hidesEvents = (span: CoverageSpan) => span.state !== 'damaged' || span.uncounted === true;

/** For a workflow's result and a replay's record, which must be small. */
export const MOST_STORED_SPANS = 100;

/** The worst `most` spans, still in order of time. */
export function worstOf(coverage: Coverage, most: number): Coverage {
  const { spans, omitted = 0 } = coverage;
  if (spans.length <= most) return coverage;
  const rankOf = (span: CoverageSpan) => (hidesEvents(span) ? COVERAGE_STATES.indexOf(span.state) : Infinity);
  const kept = new Set(spans.toSorted((a, b) => rankOf(a) - rankOf(b) || 0).slice(0, most));
  return { ...coverage, spans: spans.filter((span) => kept.has(span)), omitted: omitted + spans.length - most };
}

export type GapRecord = Pick<CoverageSpan, 'from' | 'to' | 'org' | 'detail'> & { hours: number };

export const gapRecordsOf = ({ spans }: Coverage): GapRecord[] =>
  spans
    .filter(({ state }) => state === 'gap')
    .map(({ from, to, org, detail }) => ({ from, to, hours: (Date.parse(to) - Date.parse(from)) / HOUR, org, detail }));

export const STATE_NAMES: Record<CoverageState, string> = {
  unread: 'Not read',
  withdrawn: 'Rolled back',
  damaged: 'Damaged',
  gap: 'Gap',
};

export const describeSpan = ({ from, to, org, state, detail }: CoverageSpan): string =>
  `${STATE_NAMES[state]} from ${shortTime(from)} until ${shortTime(Math.ceil(Date.parse(to) / 1000) * 1000)}${org === null ? '' : ` (${org})`}: ${detail}`;

const MOST_LINES = 10;

/** A line for each of the worst spans. */
export function spanLines(coverage: Coverage): string[] {
  const { spans, omitted } = worstOf(coverage, MOST_LINES);
  return [...spans.map(describeSpan), ...(omitted ? [`And ${plural(omitted, 'more span')}.`] : [])];
}

export const uncheckedLines = ({ unchecked }: Pick<Coverage, 'unchecked'>): string[] =>
  unchecked.map((text) => `Not checked: ${text}`);

/** For a run, whose summary counts the rejects and names the failures already. */
export const coverageNotices = (coverage: Coverage): string[] =>
  spanLines({ ...coverage, spans: coverage.spans.filter(hidesEvents) });

export const describeConflicts = (conflicts: number): string =>
  `The archive has ${plural(conflicts, 'conflict')} near the window: another content under the same id. ` +
  'Only the kept copy counts, and only if its own time is in the window; the others are in rejects, with the reason conflict.';
