import type { Preview } from '../../deliver/replay/preview.js';
import { grouped, plural } from '../../model/counts.js';
import type { ReplayProgress } from '../../model/replay.js';
import { EXIT } from '../../model/run.js';
import { durationText, progressText } from '../app/progress-text.js';
import type { ReplayResult } from '../app/replay-result.js';
import type { Settings } from '../config/flags.js';
import { note, printResult, showStatus } from './output.js';

const PLAIN_EVERY_MS = 5000;

/** Returns the exit code. */
export function printReplay(settings: Settings, result: ReplayResult): number {
  const { runId, target, status, selected, sent, refused, unsent, notices } = result;
  if (settings.json) for (const line of notices) note(line);
  const lines = [
    `Replay ${runId} to ${target} is ${status}.`,
    `${plural(selected, 'event')} selected, ${grouped(sent)} sent, ${grouped(refused)} refused${unsent > 0 ? `, ${grouped(unsent)} not sent` : ''}.`,
    ...notices,
  ];
  printResult(settings, result, runId === undefined ? ['No event is selected, so nothing was sent.'] : lines);
  if (status !== 'completed') return EXIT.failed;
  return refused > 0 ? EXIT.rejects : EXIT.complete;
}

export const previewLines = ({ selected, target, span, samples, notices }: Preview & { target: string }): string[] => [
  `${plural(selected, 'event')} selected for ${target}${span ? `, from ${span.from} to ${span.to}` : ''}. Nothing was sent.`,
  ...samples.map(({ time, id, message }) => `  ${time ?? '-'}  ${id}  ${message}`),
  ...notices,
];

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
    // The workflow has no counts until its first `sendEvents` step returns.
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
