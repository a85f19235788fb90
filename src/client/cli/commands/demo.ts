import { once } from 'node:events';
import { healExitCode } from '../../../model/heal.js';
import { EXIT } from '../../../model/run.js';
import { demo } from '../../app/demo.js';
import { aborted } from '../../temporal/workflow-handle.js';
import type { Command } from '../command.js';
import { healLines } from '../heal-lines.js';
import { note, print } from '../output.js';
import { interruption, printSummary, terminalObserver } from '../terminal.js';

export const run: Command = (settings, folder?: string) =>
  demo(settings, folder, terminalObserver(), async ({ heal: { recovery, ...heal }, dest, page, uiUrl }) => {
    if (recovery) printSummary({ ...settings, dest }, settings.json ? Object.assign(recovery, { heal }) : recovery);
    const tell = settings.json ? note : print;
    for (const line of healLines(heal)) tell(line);
    tell(`The table is in ${dest}/events, and the page for the incident review is ${page}`);
    const waits = process.stdin.isTTY && process.stdout.isTTY;
    if (uiUrl) tell(`Web UI: ${uiUrl} (${waits ? 'up until you press a key' : '"salvage server" brings it up again'})`);
    if (uiUrl && waits) await keyPress(interruption('Stopped.'));
    // The rejects are the point of the demo, so they are no reason for exit code 3.
    return healExitCode(heal) === EXIT.failed ? EXIT.failed : EXIT.complete;
  });

async function keyPress(signal: AbortSignal | undefined): Promise<void> {
  process.stdin.setRawMode(true).resume();
  await Promise.race([once(process.stdin, 'data'), aborted(signal).catch(() => {})]);
  process.stdin.setRawMode(false).pause();
}
