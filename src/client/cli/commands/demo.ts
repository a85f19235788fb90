import { once } from 'node:events';
import { EXIT } from '../../../model/run.js';
import { demo } from '../../app/demo.js';
import { aborted } from '../../temporal/workflow-handle.js';
import type { Command } from '../command.js';
import { note, print } from '../output.js';
import { printSummary, terminalObserver } from '../terminal.js';

export const run: Command = (settings, folder?: string) =>
  demo(settings, folder, terminalObserver(), async ({ summary, dest, uiUrl, signal }) => {
    printSummary({ ...settings, dest }, summary);
    const tell = settings.json ? note : print;
    tell(`The table is in ${dest}/events`);
    const waits = process.stdin.isTTY && process.stdout.isTTY;
    if (uiUrl) tell(`Web UI: ${uiUrl} (${waits ? 'up until you press a key' : '"salvage server" brings it up again'})`);
    if (uiUrl && waits) await keyPress(signal);
    // The rejects are the point of the demo, so they are no reason for exit code 3.
    return summary.status === 'completed' ? EXIT.complete : EXIT.failed;
  });

async function keyPress(signal: AbortSignal | undefined): Promise<void> {
  process.stdin.setRawMode(true).resume();
  await Promise.race([once(process.stdin, 'data'), aborted(signal).catch(() => {})]);
  process.stdin.setRawMode(false).pause();
}
