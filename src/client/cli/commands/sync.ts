import { sync } from '../../app/recover.js';
import type { Command } from '../command.js';
import { detacher } from '../detach.js';
import { printRun, terminalObserver } from '../terminal.js';

export const run: Command = async (settings) =>
  printRun(settings, await sync(settings, terminalObserver(), detacher(settings)));
