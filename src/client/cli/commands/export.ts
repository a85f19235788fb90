import { grouped } from '../../../model/counts.js';
import { shellWord } from '../../../model/printable.js';
import { EXIT } from '../../../model/run.js';
import { exportEvents } from '../../app/export.js';
import { destOf } from '../../config/job.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { commandFor } from '../suggestions.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const result = await exportEvents(settings, terminalObserver());
  const { exported, files } = result;
  const place = files.length === 1 ? files[0] : `${files.length} files in ${destOf({ dest: settings.out }).url}`;
  const ofRejects = [
    `Rejects exported: ${grouped(exported)}, a file each. ${files[0]} has the reason for each.`,
    ...(exported > 0
      ? [`Mend the files that you can, then: ${commandFor(settings, 'repair', shellWord(settings.out ?? ''))}`]
      : []),
  ];
  printResult(settings, result, settings.rejects ? ofRejects : [`Events exported: ${grouped(exported)}, to ${place}`]);
  return EXIT.complete;
};
