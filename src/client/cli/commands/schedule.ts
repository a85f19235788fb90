import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { isScheduleAction, scheduleSync, schedules, steerSchedule } from '../../app/schedule.js';
import type { Command } from '../command.js';
import { printResult, tableLines } from '../output.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (given, action = '', name?: string) => {
  const [settings, observer] = [{ ...given, name: name ?? given.name }, terminalObserver()];
  if (action === 'create') {
    const { id, when, taskQueue } = await scheduleSync(settings, observer);
    const worker = taskQueue ? `a "salvage worker" serves task queue ${taskQueue}` : '"salvage server" is up';
    printResult(settings, { id, status: 'created' }, [
      `Schedule ${id} ${settings.heal ? 'syncs and heals' : 'syncs'} ${when} (UTC), while ${worker}.`,
    ]);
  } else if (action === 'list') {
    const all = await schedules(settings, observer);
    const rows = all.map(({ id, paused, when, next, dest }) => [
      id,
      paused ? 'paused' : 'active',
      when,
      next ?? '',
      dest,
    ]);
    printResult(
      settings,
      all,
      rows.length > 0 ? tableLines(['id', 'state', 'when', 'next', 'dest'], rows) : ['No schedules.'],
    );
  } else if (isScheduleAction(action)) {
    const result = await steerSchedule(settings, action, observer);
    printResult(settings, result, [`Schedule ${result.id} is ${result.status}.`]);
  } else throw new UsageError(`"schedule ${action}" is unknown. Use create, list, pause, resume or delete.`);
  return EXIT.complete;
};
