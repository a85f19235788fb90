import type { Forecast } from '../../../audit/forecast/forecast.js';
import { compareText, someOf } from '../../../model/collections.js';
import { grouped, plural } from '../../../model/counts.js';
import { spanLines } from '../../../model/coverage.js';
import { describeDuration } from '../../../model/duration.js';
import type { Amount } from '../../../model/run.js';
import { EXIT } from '../../../model/run.js';
import { describeWindow, HOUR, parseWindow } from '../../../model/time.js';
import { plan } from '../../app/plan.js';
import type { Command } from '../command.js';
import { printResult, tableLines } from '../output.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const result = await plan(settings, terminalObserver());
  printResult(settings, result, [
    `${result.source}, ${describeWindow(parseWindow(settings.from, settings.to))}`,
    '',
    ...hourLines(result),
    '',
    ...totalLines(result, settings.dest !== undefined),
  ]);
  return EXIT.complete;
};

const shortHour = (time: string) => time.slice(0, 16).replace('T', ' ');
const amountText = ({ objects, bytes }: Amount) => `${plural(objects, 'object')}, ${plural(bytes, 'byte')}`;

function hourLines({ hours, gaps }: Forecast): string[] {
  const rows = [
    ...hours.map(({ hour, objects, bytes, done, toRead, archived }) => [
      hour ? shortHour(hour) : 'undated',
      ...[objects, bytes, done.objects, toRead.objects, archived.objects].map(grouped),
    ]),
    ...gaps.map(({ from, to, hours, org }) => [
      shortHour(from),
      ...Array<string>(5).fill('-'),
      `GAP of ${describeDuration(hours * HOUR)}, until ${shortHour(to)} (${org})`,
    ]),
  ].sort(([a = ''], [b = '']) => compareText(a, b));
  return tableLines(['hour (UTC)', 'objects', 'bytes', 'done', 'to read', 'archived'], rows);
}

function totalLines(result: Forecast, hasDest: boolean): string[] {
  const { done, toRead, onTrial, archived, archivedKeys, gaps, coverage, failures } = result;
  const { seconds, requests, assumption } = result.estimate;
  const time = seconds < 120 ? plural(seconds, 'second') : plural(Math.round(seconds / 60), 'minute');
  const toDest = hasDest ? `, and ${plural(requests.dest, 'request')} to the destination` : '';
  return [
    `Found: ${amountText(result)}.`,
    hasDest ? `Already done: ${amountText(done)}.` : 'Add --dest to see what is already done.',
    `To read: ${amountText(toRead)}.`,
    onTrial.objects > 0 && `Of those, taken only if they hold an event of the window: ${amountText(onTrial)}.`,
    archived.objects > 0 && `In cold storage, to be restored first: ${amountText(archived)}: ${someOf(archivedKeys)}.`,
    ...failures.map(({ key, error }) => `${key}: ${error}`),
    gaps.length > 0 || coverage.unchecked.length === 0 ? `Gaps: ${gaps.length || 'none seen'}.` : 'Gaps: not known.',
    ...spanLines(coverage),
    ...coverage.unchecked,
    `Estimated time: about ${time}.`,
    `Estimated requests: ${plural(requests.sourceList, 'listing')} and ${plural(requests.sourceRead, 'read')} of the source${toDest}.`,
    `The estimates assume ${assumption}`,
  ].filter((line) => line !== false);
}
