import { plural } from '../../model/counts.js';
import { type Coverage, describeConflicts, spanLines, uncheckedLines } from '../../model/coverage.js';
import type { Observer } from '../temporal/observer.js';

/** For a command that is about to give events. */
export function warnOfGaps(coverage: Coverage, { log }: Pick<Observer, 'log'>): void {
  const lines = [
    ...(coverage.complete ? [] : ['Warning: the table may lack events of this window.', ...spanLines(coverage)]),
    ...(coverage.untimed > 0
      ? [`Warning: the window leaves out ${plural(coverage.untimed, 'row')} with no time.`]
      : []),
    ...uncheckedLines(coverage),
  ];
  for (const line of lines) log(line);
}

/** The gaps and the conflicts, for a command that has no comparison to name the conflicts in. */
export function warnOf(coverage: Coverage, observer: Pick<Observer, 'log'>): Coverage {
  warnOfGaps(coverage, observer);
  if (coverage.conflicts) observer.log(`Warning: ${describeConflicts(coverage.conflicts)}`);
  return coverage;
}
