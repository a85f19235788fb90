import { EXIT } from '../../../model/run.js';
import { previewReplay, replay } from '../../app/replay.js';
import type { Command } from '../command.js';
import { print, printJson } from '../output.js';
import { previewLines, printReplay } from '../replay-lines.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  if (!settings.dryRun) return printReplay(settings, await replay(settings, terminalObserver()));
  const preview = await previewReplay(settings, terminalObserver());
  if (settings.json) printJson(preview);
  else print(...previewLines(preview));
  return EXIT.complete;
};
