import { describeDuration } from '../../../model/duration.js';
import { EXIT } from '../../../model/run.js';
import { shortTime } from '../../../model/time.js';
import type { Lag } from '../../app/lag.js';
import { liveStatus } from '../../app/status.js';
import type { Command } from '../command.js';
import { printHeal } from '../heal-lines.js';
import { note, print, printResult } from '../output.js';
import { printReplay } from '../replay-lines.js';
import { summaryLines } from '../summary-lines.js';
import { printSummary, terminalObserver } from '../terminal.js';

const MOST_LAG_LINES = 20;

/** The exit code is 0 whatever the status, unless `--watch` asks how the run ended or `--max-lag` is exceeded. */
export const run: Command = async (settings) => {
  const result = await liveStatus(settings, terminalObserver());
  let code: number = EXIT.failed;
  if ('missingBefore' in result) code = printHeal(settings, result);
  else if ('kind' in result) code = printReplay(settings, result);
  else if ('progress' in result) printResult(settings, result, summaryLines(result, settings));
  else code = printSummary(settings, result);
  for (const line of result.lag ? lagLines(result.lag) : []) (settings.json ? note : print)(line);
  if (result.lag?.exceeded) return EXIT.failed;
  return settings.watch ? code : EXIT.complete;
};

/** The oldest first. */
function lagLines({ maxSeconds, archives }: Lag): string[] {
  const limit = describeDuration(1000 * maxSeconds);
  const sorted = archives.toSorted((a, b) => (b.seconds ?? Infinity) - (a.seconds ?? Infinity) || 0);
  const lines = sorted.slice(0, MOST_LAG_LINES).map(({ org, source, newest, seconds, exceeded }) => {
    const of = [org, source].filter(Boolean).join(' in ');
    if (newest === null || seconds === null) return `Lag: the table has no object${of && ` of ${of}`}.`;
    const age = `${describeDuration(1000 * seconds)} old (${shortTime(newest)})`;
    return `Lag: the newest object of ${of} is ${age}, which is ${exceeded ? 'over' : 'within'} ${limit}.`;
  });
  return sorted.length > lines.length ? [...lines, `--json has the other ${sorted.length - lines.length}.`] : lines;
}
