import { grouped } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { exportEvents } from '../../app/export.js';
import { destOf } from '../../config/job.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  const result = await exportEvents(settings, terminalObserver());
  const { exported, files } = result;
  const place = files.length === 1 ? files[0] : `${files.length} files in ${destOf({ dest: settings.out }).url}`;
  printResult(settings, result, [`Events exported: ${grouped(exported)}, to ${place}`]);
  return EXIT.complete;
};
