import { refusalsFolder } from '../../deliver/replay/cursor.js';
import { refusedPath } from '../../deliver/replay/end.js';
import { countsOf, type ReplayRecord } from '../../deliver/replay/record.js';
import { grouped, plural } from '../../model/counts.js';
import type { ReplayProgress } from '../../model/replay.js';
import { EXIT } from '../../model/run.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';
import { note, printResult, showStatus } from './output.js';
import { durationText, progressText } from './progress-line.js';

const PLAIN_EVERY_MS = 5000;
export const GO_ON = 'Run the same "salvage replay" to go on, or "salvage cancel" to end it.';

/** `status` stands in where the destination shows neither an end nor a stop. Returns the exit code. */
export function printReplay(
  settings: Settings,
  record: ReplayRecord,
  {
    status: live = 'interrupted',
    notices = [],
    ...extra
  }: { status?: string; notices?: string[]; alreadyEnded?: true },
): number {
  const { runId, name, end, progress, sending } = record;
  const { selected, sent, refused } = countsOf(record);
  const stopped = end ? undefined : progress.stopped;
  const status = end?.status ?? (stopped ? 'stopped' : live);
  const refusals = refused > 0 ? `${destOf(settings).url}/${(end ? refusedPath : refusalsFolder)(name)}` : undefined;
  const told = [
    ...(stopped ? [stopped.why, ...(stopped.answer ? [`Its answer began: ${stopped.answer}`] : []), GO_ON] : []),
    ...(refusals ? [`What was refused, and why: ${refusals}`] : []),
    ...notices,
  ];
  const target = sending.target.url;
  const result = { runId, kind: 'replay', status, target, selected, sent, refused, refusals, ...extra };
  if (settings.json) for (const line of told) note(line);
  printResult(settings, { ...result, error: stopped?.why, notices: told }, [
    `Replay ${runId} to ${target} is ${status}.`,
    `${plural(selected, 'event')} selected, ${grouped(sent)} sent, ${grouped(refused)} refused.`,
    ...told,
  ]);
  if (status !== 'completed') return EXIT.failed;
  return refused > 0 ? EXIT.rejects : EXIT.complete;
}

function replayText(progress: ReplayProgress | undefined, perSecond: number): string {
  if (!progress) return progressText(undefined);
  const { selected, sent, refused, paused, waiting } = progress;
  const counts = `Sent ${grouped(sent)} of ${plural(selected, 'event')}, ${grouped(refused)} refused`;
  if (paused) return `${counts}, paused: go on with "salvage resume"`;
  if (waiting) return `${counts}, waiting to try again. ${waiting}`;
  return perSecond > 0 ? `${counts}, about ${durationText((selected - sent - refused) / perSecond)} left` : counts;
}

export function replayPrinter(): (progress: ReplayProgress | undefined) => void {
  let first: { at: number; done: number } | undefined;
  let printedAt = -Infinity;
  return (progress) => {
    // The workflow learns the counts from its first stretch.
    if (progress?.selected === 0 && !progress.paused) return;
    const [at, done] = [performance.now(), progress ? progress.sent + progress.refused : 0];
    first = progress && !progress.paused ? (first ?? { at, done }) : undefined;
    const text = replayText(progress, first && at > first.at ? (1000 * (done - first.done)) / (at - first.at) : 0);
    if (process.stderr.isTTY) showStatus(text);
    else if (at - printedAt >= PLAIN_EVERY_MS) {
      printedAt = at;
      note(text);
    }
  };
}
