import type { Progress } from '../../model/run.js';
import { progressText, shareDone } from '../app/progress-text.js';
import { note, showStatus } from './output.js';

const BAR_WIDTH = 20;
const PLAIN_EVERY_MS = 5000;

/** Shows progress on stderr: as a bar on a terminal, and as a plain line now and then elsewhere. */
export function progressPrinter(): (progress: Progress | undefined) => void {
  let first: { at: number; bytes: number } | undefined;
  let printedAt = -Infinity;
  const told = new Set<string>();
  return (progress) => {
    const now = performance.now();
    for (const notice of progress?.notices ?? []) {
      if (!told.has(notice)) note(notice);
      told.add(notice);
    }
    const bytes = progress?.converted.bytes ?? 0;
    first = progress && !progress.paused ? (first ?? { at: now, bytes }) : undefined;
    const text = progressText(
      progress,
      first && now > first.at ? (1000 * (bytes - first.bytes)) / (now - first.at) : 0,
    );
    if (process.stderr.isTTY) {
      const filled = Math.floor(BAR_WIDTH * (progress ? shareDone(progress) : 0));
      showStatus(`[${'#'.repeat(filled).padEnd(BAR_WIDTH, '.')}] ${text}`);
    } else if (now - printedAt >= PLAIN_EVERY_MS) {
      printedAt = now;
      note(text);
    }
  };
}
