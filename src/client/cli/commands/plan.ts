import { type Amount, type Forecast, forecast } from '../../../audit/forecast/forecast.js';
import { compareText, someOf } from '../../../model/collections.js';
import { grouped, plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { describeWindow } from '../../../model/time.js';
import { openStore } from '../../../stores/open.js';
import { jobOf, sourceOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { threadsOf } from '../../temporal/session.js';
import { printResult, tableLines } from '../output.js';

export const run: Command = async (settings) => {
  const hasDest = settings.dest !== undefined;
  const job = jobOf({ ...settings, dest: settings.dest ?? sourceOf(settings).url });
  const result = await forecast({ open: openStore }, job, { hasDest, threads: threadsOf(settings) });
  printResult(settings, { source: job.source.url, ...result }, [
    `${job.source.url}, ${describeWindow(job.window)}`,
    '',
    ...hourLines(result),
    '',
    ...totalLines(result, hasDest),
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
    ...gaps.map(({ from, to, hours }) => [
      shortHour(from),
      ...Array<string>(5).fill('-'),
      `GAP of ${plural(hours, 'hour')}, until ${shortHour(to)}`,
    ]),
  ].sort(([a = ''], [b = '']) => compareText(a, b));
  return tableLines(['hour (UTC)', 'objects', 'bytes', 'done', 'to read', 'archived'], rows);
}

function totalLines(result: Forecast, hasDest: boolean): string[] {
  const { done, toRead, onTrial, archived, archivedKeys, gaps, usualStepHours, failures } = result;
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
    `Gaps: ${gaps.length || 'none'}, expecting an object every ${usualStepHours > 1 ? `${usualStepHours} hours` : 'hour'}.`,
    `Estimated time: about ${time}.`,
    `Estimated requests: ${plural(requests.sourceList, 'listing')} and ${plural(requests.sourceRead, 'read')} of the source${toDest}.`,
    `The estimates assume ${assumption}`,
  ].filter((line) => line !== false);
}
