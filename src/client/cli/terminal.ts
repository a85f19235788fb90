import { EXIT, exitCodeOf, type Summary } from '../../model/run.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { workflowLink } from '../temporal/observer.js';
import type { DetachedRun } from './detach.js';
import { tellParent } from './detach.js';
import { healPrinter } from './heal-lines.js';
import { note, printResult, showStatus } from './output.js';
import { progressPrinter } from './progress-line.js';
import { replayPrinter } from './replay-lines.js';
import { commandFor } from './suggestions.js';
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

/** Shows the work on stderr, and lets Ctrl-C stop a wait for it. */
export function terminalObserver(): Observer {
  return {
    log: note,
    progress: progressPrinter(),
    replayProgress: replayPrinter(),
    healProgress: healPrinter(),
    stopSignal: interruption,
    started({ runId, workflowId, attached, uiUrl }) {
      const link = uiUrl ? ` Web UI: ${workflowLink(uiUrl, workflowId)}` : '';
      note(`${attached ? 'Going on with' : 'Started'} run ${runId}.${link}`);
      tellParent(runId);
    },
  };
}

/** Shows the progress of verify on a terminal. */
export const verifyingObserver = (): Observer => ({
  log: note,
  stage({ stage, object = '' }) {
    if (process.stderr.isTTY) showStatus(`Verifying: ${stage} ${object}`);
  },
});

/** Returns the exit code. */
export function printSummary(settings: Settings, summary: Summary): number {
  if (settings.json) for (const line of problemLines(summary)) note(line);
  printResult(settings, summary, summaryLines(summary, settings));
  return exitCodeOf(summary);
}

/** For a command that takes `--detach`. Returns the exit code. */
export function printRun(settings: Settings, run: Summary | DetachedRun): number {
  if ('objects' in run) return printSummary(settings, run);
  printResult(settings, run, [
    run.log
      ? `Run ${run.runId} goes on in the background (process ${run.pid}, log ${run.log}).`
      : `Run ${run.runId} was handed to the cluster. Whether a worker has taken it was not checked.`,
    `To follow it: ${commandFor(settings, 'status', `--run ${run.runId} --watch`)}`,
  ]);
  return EXIT.complete;
}
