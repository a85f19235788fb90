import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import { plural } from '../../model/counts.js';
import { type Coverage, spanLines } from '../../model/coverage.js';
import { coverageOf, type Question } from '../../table/coverage/coverage.js';
import type { Observer } from '../temporal/observer.js';

/** What is known of the events that a command is about to give. It warns of whatever they may lack. */
export async function warnOfCoverage(
  ledger: Ledger,
  state: State,
  question: Question,
  { log }: Pick<Observer, 'log'>,
): Promise<Coverage> {
  const coverage = await coverageOf(ledger, state, question);
  if (!coverage.complete)
    for (const line of ['Warning: the table may lack events of this window.', ...spanLines(coverage)]) log(line);
  if (coverage.untimed > 0) log(`Warning: the window leaves out ${plural(coverage.untimed, 'row')} with no time.`);
  return coverage;
}
