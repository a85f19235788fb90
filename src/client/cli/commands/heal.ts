import { grouped, plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { heal, previewHeal } from '../../app/heal.js';
import type { Command } from '../command.js';
import { printHeal } from '../heal-lines.js';
import { confirm, note, printResult } from '../output.js';
import { previewLines } from '../replay-lines.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  if (settings.yes && !settings.dryRun) return printHeal(settings, await heal(settings, terminalObserver()));
  const preview = await previewHeal(settings, terminalObserver());
  const { events, missingBefore, selected, target } = preview;
  const lines = [
    `The consumer lacks ${grouped(missingBefore)} of ${plural(events, 'event')}.`,
    ...previewLines(preview),
  ];
  if (settings.dryRun) {
    printResult(settings, preview, lines);
    return EXIT.complete;
  }
  for (const line of selected > 0 ? lines : []) note(line);
  if (selected > 0 && !(await confirm(settings, `Send ${plural(selected, 'event')} to ${target}?`))) {
    printResult(settings, preview, ['Nothing was sent.']);
    return EXIT.failed;
  }
  // The consumer is asked anew, and the answer may be longer than the one that was shown.
  return printHeal(
    settings,
    await heal({ ...settings, maxHeal: Math.max(selected, missingBefore) }, terminalObserver()),
  );
};
