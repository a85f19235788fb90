import { exitCodeOf, type Summary } from '../../model/run.js';
import type { Settings } from '../config/flags.js';
import type { RecoveryObserver } from '../temporal/recovery.js';
import { note, printResult } from './output.js';
import { progressPrinter } from './progress-line.js';
import { problemLines, summaryLines } from './summary-lines.js';

/** Aborts on Ctrl-C or a request to end, with `message` as the reason. A second one ends the process at once. */
export function interruption(message: string): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    let first = Infinity;
    process.on(name, () => {
      // npm passes on the signal that the terminal has already sent, so one keystroke can arrive twice.
      if (performance.now() - first > 1000) process.exit(1);
      first = Math.min(first, performance.now());
      controller.abort(new Error(message));
    });
  }
  return controller.signal;
}

/** Shows a run on stderr, and lets Ctrl-C stop the wait for it. */
export function terminalObserver(): RecoveryObserver {
  return {
    log: note,
    progress: progressPrinter(),
    signal: interruption(
      'Stopped. Nothing is lost and the run stays open: run the same command to go on, or "salvage cancel" to end it.',
    ),
    started({ runId, workflowId, attached, uiUrl }) {
      const link = uiUrl ? ` Web UI: ${uiUrl}/namespaces/default/workflows/${workflowId}` : '';
      note(`${attached ? 'Going on with' : 'Started'} run ${runId}.${link}`);
    },
  };
}

/** Returns the exit code. */
export function printSummary(settings: Settings, summary: Summary, dest: string): number {
  if (settings.json) for (const line of problemLines(summary)) note(line);
  printResult(settings, summary, summaryLines(summary, dest));
  return exitCodeOf(summary);
}

/** Resolves on Ctrl-C or a request to end, and keeps the process alive until then. */
export function untilInterrupted(): Promise<void> {
  const alive = setInterval(() => {}, 60_000);
  return new Promise((done) => interruption('Stopped.').addEventListener('abort', () => done(clearInterval(alive))));
}
