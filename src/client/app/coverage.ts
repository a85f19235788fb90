import { plural } from '../../model/counts.js';
import { type Coverage, describeConflicts, spanLines, uncheckedLines } from '../../model/coverage.js';
import type { Observer } from '../temporal/observer.js';

/** For a command that is about to give events. */
export function warnOf(coverage: Coverage, { log }: Pick<Observer, 'log'>): Coverage {
  const lines = [
    ...(coverage.complete ? [] : ['Warning: the table may lack events of this window.', ...spanLines(coverage)]),
    ...(coverage.untimed > 0
      ? [`Warning: the window leaves out ${plural(coverage.untimed, 'row')} with no time.`]
      : []),
    ...(coverage.conflicts ? [`Warning: ${describeConflicts(coverage.conflicts)}`] : []),
    ...uncheckedLines(coverage),
  ];
  for (const line of lines) log(line);
  return coverage;
}
