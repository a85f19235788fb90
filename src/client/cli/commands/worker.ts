import { EXIT } from '../../../model/run.js';
import { work } from '../../app/serve.js';
import type { Command } from '../command.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  await work(settings, terminalObserver());
  return EXIT.complete;
};
