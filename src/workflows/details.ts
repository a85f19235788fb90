// What the Web UI shows of a run. Details are Markdown, and a memo is shown as it is.

import { grouped, plural } from '../model/counts.js';
import { destFlags } from '../model/dest-access.js';
import type { Location } from '../model/location.js';
import { asCode } from '../model/printable.js';
import type { Progress, Summary } from '../model/run.js';
import { isDay } from '../model/time.js';
import type { DayProgress } from './messages.js';

export interface OpenDay {
  day: string;
  progress?: DayProgress;
  /** The day that must commit before this one may. */
  after?: string;
}

const DOING: Partial<Record<Progress['phase'], string>> = {
  starting: 'Listing the source.',
  rollingBack: '**Rolling back.**',
  delivering: 'Delivering to the sinks.',
  deriving: 'Building the modules.',
  finishing: 'Recording the end.',
};

export function progressLines(
  { phase, paused, days, planned, converted }: Progress,
  open: readonly OpenDay[],
  trouble: string | undefined,
  howToResume: string,
) {
  const unlisted = days.total - days.planned;
  const counts =
    `${grouped(converted.objects)} of ${plural(planned.objects, 'object')} converted` +
    `${unlisted > 0 ? `, with ${plural(unlisted, 'day')} not counted yet` : ''}; ${days.done} of ${plural(days.total, 'day')} done.`;
  const head = [paused && `**Paused.** ${howToResume}`, DOING[phase], phase !== 'starting' && counts];
  return [
    head.filter(Boolean).join(' '),
    ...(trouble === undefined ? [] : [`Retrying: ${asCode(trouble)}`]),
    ...(open.length > 0 ? [open.map((day) => `- ${day.day}: ${describeDay(day, paused)}`).join('\n')] : []),
  ];
}

function describeDay({ progress, after }: OpenDay, isPaused: boolean): string {
  const { planned, converted, isListing, isConverted, trouble } = progress ?? {};
  const count =
    planned && converted && !isListing
      ? `, ${grouped(converted.objects)} of ${plural(planned.objects, 'object')} converted`
      : '';
  if (typeof trouble === 'string') return `retrying${count}: ${asCode(trouble)}`;
  if (isPaused) return `paused${count}`;
  if (isConverted) return after === undefined ? `committing${count}` : `waiting for ${after} to commit${count}`;
  return `working${count}`;
}

/** How a run ended, in one line. */
export function resultText({ status, objects, written, duplicates, rejected, coverage }: Summary): string {
  const counts = `${grouped(written)} written, ${plural(duplicates, 'duplicate')}, ${grouped(rejected)} rejected`;
  const read = `${grouped(objects.read)} of ${plural(objects.listed, 'object')} read, ${grouped(objects.alreadyDone)} already done`;
  const doubt =
    coverage?.complete === false ? ' The table may lack events of the window: see coverage in the result.' : '';
  return `${status}: ${read}; ${counts}.${doubt}`;
}

/** Why a run is not complete, and what to do next. */
export function whyIncomplete(
  { runId, objects, failures, sinks = [], modules = [], notices }: Summary,
  dest: Location,
): string {
  const [first] = failures;
  const what = failures.some(({ key }) => isDay(key))
    ? `${grouped(objects.failed)} of its objects and days`
    : `${grouped(objects.failed)} of ${plural(objects.listed, 'object')}`;
  const retry = `salvage retry ${destFlags(dest)} --run ${runId}`;
  const causes = [
    ...(first ? [`${what} could not be read. The first is ${first.key}: ${first.error}`] : []),
    ...sinks.flatMap(({ url, error }) => (error === undefined ? [] : `The sink ${url} is behind: ${error}`)),
    ...modules.flatMap(({ module, status, error }) =>
      error === undefined ? [] : `Module ${module} is ${status}: ${error}`,
    ),
  ];
  const reasons = (causes.length > 0 ? causes : notices).slice(0, 3).map((text) => text.replace(/(?<![.?])$/, '.'));
  return [
    `Run ${runId} is incomplete.`,
    ...reasons,
    `What it committed stays. Mend the cause, then run: ${retry}`,
  ].join(' ');
}
