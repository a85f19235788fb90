import { plural, sum } from '../../../model/counts.js';
import { isBalanced } from './balance.js';
import type { Figures } from './figures.js';

export interface Verdict {
  level: 'good' | 'warn' | 'bad';
  headline: string;
  points: string[];
}

export function verdictOf({ verify, balance, coverage, runs = [], unread, ledger }: Figures): Verdict {
  const { objects = 0, rejected = 0, conflicts = 0 } = balance?.total ?? {};
  const gaps = coverage?.gaps ?? [];
  // Only the latest run of each table counts, so a failure is not shown once a later run has succeeded.
  const latest = new Map(runs.map((run) => [`${run.org}/${run.module}`, run]));
  const unfinished = [...latest.values()].filter(
    (run) => !['SUCCESS', 'EMPTY', 'ROLLED_BACK'].includes(run.status) && (run.org !== null || run === runs.at(-1)),
  );
  const points = [
    ...unread.map(({ part }) => `The ${part} could not be read.`),
    gaps.length > 0 &&
      `No events in ${plural(sum(gaps.map(({ hours }) => hours)), 'hour')}, in ${plural(gaps.length, 'gap')}.`,
    rejected > 0 && `${plural(rejected, 'record')} rejected, and kept in the table rejects.`,
    conflicts > 0 && `${plural(conflicts, 'duplicate')} in conflict with the copy that was kept.`,
    balance?.withdrawn && `${plural(balance.withdrawn, 'object')} rolled back and not read again.`,
    ...unfinished.map(({ runId, module, status }) => `The latest run of ${module}, ${runId}, is ${status}.`),
    ...verify.notices,
  ].filter((point) => typeof point === 'string');

  if (!verify.ok) {
    const caution = `The figures are the ledger's up to entry ${ledger.entry}. The tables or the source may differ.`;
    return {
      level: 'bad',
      headline: `Not verified: ${plural(verify.findings.length, 'finding')}`,
      points: [caution, ...points],
    };
  }
  if (!balance?.days.every(isBalanced)) return { level: 'bad', headline: 'The counts do not balance', points };
  if (objects === 0) return { level: 'warn', headline: 'Nothing was recovered for this selection', points };
  if (points.length === 0) return { level: 'good', headline: 'Verified: every byte is accounted for', points };
  return { level: 'warn', headline: `Verified and balanced, with ${plural(points.length, 'point')} to review`, points };
}
