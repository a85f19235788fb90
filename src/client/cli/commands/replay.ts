import { plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { previewReplay, replay } from '../../app/replay.js';
import type { Command } from '../command.js';
import { print, printJson } from '../output.js';
import { printReplay } from '../replay-lines.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  if (!settings.dryRun) return printReplay(settings, await replay(settings, terminalObserver()));
  const preview = await previewReplay(settings, terminalObserver());
  const { selected, target, span, samples, notices } = preview;
  if (settings.json) printJson(preview);
  else
    print(
      `${plural(selected, 'event')} selected for ${target}${span ? `, from ${span.from} to ${span.to}` : ''}. Nothing was sent.`,
      ...samples.map(({ time, id, message }) => `  ${time ?? '-'}  ${id}  ${message}`),
      ...notices,
    );
  return EXIT.complete;
};
