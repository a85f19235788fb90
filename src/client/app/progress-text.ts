import { grouped, plural } from '../../model/counts.js';
import type { Progress } from '../../model/run.js';

export function bytesText(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB'];
  const step = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** step).toFixed(step > 0 ? 1 : 0)} ${units[step]}`;
}

export function durationText(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** Days that are not listed yet are taken to be as large as those that are. */
const expectedBytes = ({ days, planned }: Progress) =>
  days.planned > 0 ? (planned.bytes * days.total) / days.planned : 0;

/** Bytes are read before their day commits, so the share is whole only once every day is done. */
export function shareDone(progress: Progress): number {
  const { days, converted } = progress;
  if (days.total > 0 && days.done >= days.total) return 1;
  return Math.min(0.99, converted.bytes / Math.max(1, expectedBytes(progress)));
}

export function progressText(progress: Progress | undefined, bytesPerSecond = 0): string {
  if (!progress) return 'Waiting for a worker to answer. On a cluster, start one with "salvage worker".';
  const { runId, phase, paused, days, planned, converted } = progress;
  if (phase === 'starting') return 'Listing the source';
  if (phase === 'rollingBack') return 'Rolling back';
  if (phase === 'delivering' && !paused) return 'Delivering to the sinks';
  if (phase === 'deriving' && !paused) return 'Building the modules';
  const parts = [
    `${Math.floor(100 * shareDone(progress))}%`,
    `${grouped(days.done)} of ${plural(days.total, 'day')}`,
    plural(converted.objects, 'object'),
    bytesText(converted.bytes),
  ];
  if (paused) return [...parts, `paused: go on with "salvage resume --run ${runId}"`].join(', ');
  if (days.done >= days.total) return parts.join(', ');
  // The speed of reading says nothing of how long the commits take.
  const isAllRead = days.planned >= days.total && planned.bytes > 0 && converted.bytes >= planned.bytes;
  if (isAllRead) return [...parts, 'committing'].join(', ');
  if (bytesPerSecond <= 0) return parts.join(', ');
  const left = durationText(Math.max(0, expectedBytes(progress) - converted.bytes) / bytesPerSecond);
  return [...parts, `${(bytesPerSecond / 1e6).toFixed(1)} MB/s`, `about ${left} left`].join(', ');
}
