import { allOf, someOf } from '../../../model/collections.js';
import { plural, sum } from '../../../model/counts.js';
import { type Coverage, type CoverageSpan, hidesEvents, spanLines } from '../../../model/coverage.js';
import { describeDuration } from '../../../model/duration.js';
import { union } from '../../../model/periods.js';
import { doubtsIn, unconfirmedOf } from '../../evidence/records.js';
import { SINK_LAYER } from '../row.js';
import { isBalanced } from './balance.js';
import type { Figures } from './figures.js';
import type { Run } from './history.js';

export interface Verdict {
  level: 'good' | 'warn' | 'bad';
  headline: string;
  points: string[];
  /** What could not be looked at. It does not change the level. */
  unchecked: string[];
}

/** The list of the evidence has the earlier ones. */
const MOST_DOUBTS = 5;

function lengthOf(spans: readonly CoverageSpan[]): string {
  const periods = union(spans.map(({ from, to }) => ({ from: Date.parse(from), to: Date.parse(to) })));
  return describeDuration(sum(periods.map(({ from, to }) => to - from)));
}

/** What is lost, missing or unknown, the worst first. */
function lossesOf({ spans }: Coverage, rejected: number, areVague = false): string[] {
  const inState = (wanted: CoverageSpan['state']) => spans.filter(({ state }) => state === wanted);
  const [unread, withdrawn, gaps] = [inState('unread'), inState('withdrawn'), inState('gap')];
  const isUncounted = spans.some(({ uncounted }) => uncounted);
  return [
    isUncounted && `an unknown number of events ${areVague ? 'may be' : 'is'} lost`,
    unread.length > 0 && `the events of ${lengthOf(unread)} were not all read`,
    withdrawn.length > 0 && 'events that were rolled back have not been read again',
    gaps.length > 0 &&
      `the archive has ${plural(gaps.length, 'gap')} of ${lengthOf(gaps)}${gaps.length > 1 ? ' in all' : ''}`,
    !isUncounted && rejected > 0 && `${plural(rejected, 'record')} could not be read`,
    !isUncounted && rejected === 0 && inState('damaged').length > 0 && 'an object near the window is damaged',
  ].filter((loss) => loss !== false);
}

/** Only the latest run of each table counts, so a failure is not shown once a later run has succeeded. */
function unfinishedOf(runs: readonly Run[]): string[] {
  const latest = new Map(runs.map((run) => [`${run.org}/${run.module}`, run]));
  return [...latest.values()]
    .filter(({ status }) => !['SUCCESS', 'EMPTY', 'ROLLED_BACK'].includes(status))
    .filter(({ org, runId }) => org !== null || runId === runs.at(-1)?.runId)
    .map(({ runId, module, layer, status }) =>
      layer === SINK_LAYER
        ? `The latest run, ${runId}, could not deliver to ${module}.`
        : `The latest run of ${module}, ${runId}, is ${status}.`,
    );
}

export function verdictOf({
  verify,
  balance,
  coverage,
  rejects = [],
  runs = [],
  unread,
  ledger,
  window,
  evidence = [],
  consumers = [],
}: Figures): Verdict {
  const { objects = 0, rejected = 0, conflicts = 0 } = balance?.total ?? {};
  const withoutId = balance?.withoutId ?? 0;
  const reasons = rejects.filter(({ reason }) => reason !== 'conflict').map(({ reason }) => reason);
  const why = reasons.length > 0 ? ` (${someOf(reasons)})` : '';
  const untimed = (window.from ?? window.to) === null ? 0 : (coverage?.untimed ?? 0);
  const others = [
    ...unread.map(({ part }) => `The ${part} could not be read.`),
    untimed > 0 && `${plural(untimed, 'row')} with no time may belong to this window, which leaves them out.`,
    conflicts > 0 && `${plural(conflicts, 'duplicate')} in conflict with the copy that was kept.`,
    withoutId > 0 && `${plural(withoutId, 'row')} with no id, among which no duplicate could be found.`,
    ...unfinishedOf(runs),
    ...consumers.flatMap(({ isOpen, detail }) => (isOpen ? detail : [])),
    ...unconfirmedOf(evidence),
    ...verify.notices,
  ].filter((point) => point !== false);
  const told = coverage?.spans.filter((span) => hidesEvents(span) || rejected === 0) ?? [];
  const points = [
    ...(coverage ? spanLines({ ...coverage, spans: told }) : []),
    ...(rejected > 0
      ? [
          `${plural(rejected, 'reject')}${why}. The table rejects has the place of each, and the bytes that could be read.`,
        ]
      : []),
    ...others,
  ];
  const losses = coverage ? lossesOf(coverage, rejected, balance?.hasVagueRejects) : [];
  const verdict = (level: Verdict['level'], headline: string, ...first: string[]): Verdict => ({
    ...{ level, headline, points: [...first, ...points] },
    unchecked: [
      ...(coverage?.unchecked ?? []),
      ...consumers.flatMap(({ assumption }) => assumption ?? []),
      ...doubtsIn(evidence).slice(-MOST_DOUBTS),
    ],
  });

  if (!verify.ok) {
    const caution = `The figures are the ledger's up to entry ${ledger.entry}. The tables or the source may differ.`;
    const findings = someOf(
      verify.findings.map(({ subject, message }) => `${subject}: ${message}`),
      2,
      ' ',
    );
    const also = losses.length > 0 ? `, and ${allOf(losses)}` : '';
    return verdict('bad', `Not verified: ${plural(verify.findings.length, 'finding')}${also}`, findings, caution);
  }
  if (!balance?.days.every(isBalanced)) return verdict('bad', 'The counts do not balance');
  const isBad = coverage?.spans.some((span) => hidesEvents(span) && span.state !== 'gap');
  const level = isBad ? 'bad' : 'warn';
  if (objects === 0)
    return verdict(level, `Nothing was recovered for this selection${losses.length > 0 ? `: ${allOf(losses)}` : ''}`);
  if (losses.length > 0) return verdict(level, `Incomplete: ${allOf(losses)}`);
  if (consumers.some(({ isOpen, missing }) => isOpen && missing > 0))
    return verdict('warn', 'The table is verified and balanced, but a consumer lacked events when it was last asked');
  if (points.length > 0)
    return verdict('warn', `Verified and balanced, with ${plural(points.length, 'point')} to review`);
  return verdict('good', 'Verified: every byte is accounted for');
}
