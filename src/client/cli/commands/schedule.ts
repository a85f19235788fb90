import type { ScheduleSpec } from '@temporalio/client';
import { parseDuration } from '../../../model/duration.js';
import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import type { Settings } from '../../config/flags.js';
import { destOf, syncJobOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { checkHere } from '../../temporal/recovery.js';
import { createSchedule, findSchedule, listSchedules } from '../../temporal/schedules.js';
import { DEFAULT_TASK_QUEUE, type Session, withSession } from '../../temporal/session.js';
import { note, printResult, tableLines } from '../output.js';
import { checkSchema } from '../snowplow/check-schema.js';

const STEERS = {
  pause: { done: 'paused', act: 'pause' },
  resume: { done: 'resumed', act: 'unpause' },
  delete: { done: 'deleted', act: 'delete' },
} as const;

const connected = <T>(settings: Settings, use: (session: Session) => Promise<T>) =>
  withSession(settings, { queue: DEFAULT_TASK_QUEUE, work: 'never', log: note }, use);

export const run: Command = async (settings, action = '', operand?: string) => {
  const name = operand ?? settings.name;
  if (action === 'create') await create(settings, name);
  else if (action === 'list') await list(settings);
  else if (Object.hasOwn(STEERS, action)) await steer(settings, STEERS[action as keyof typeof STEERS], name);
  else throw new UsageError(`"schedule ${action}" is unknown. Use create, list, pause, resume or delete.`);
  return EXIT.complete;
};

function specOf({ every, cron }: Settings): ScheduleSpec {
  if (every !== undefined && cron !== undefined) throw new UsageError('Give --every or --cron, not both.');
  if (cron !== undefined) return { cronExpressions: [cron] };
  const interval = parseDuration('--every', every ?? '1h');
  if (interval < 1000) throw new UsageError('--every must be a second or more.');
  return { intervals: [{ every: interval }] };
}

async function create(settings: Settings, name: string | undefined): Promise<void> {
  const [job, spec] = [syncJobOf(settings), specOf(settings)];
  const when = settings.cron ?? `every ${settings.every ?? '1h'}`;
  await checkSchema(job, settings);
  await checkHere(job, settings);
  await connected(settings, async (session) => {
    const id = await createSchedule(session, { name, job, spec, when });
    const worker = session.embedded
      ? '"salvage server" is up'
      : `a "salvage worker" serves task queue ${session.taskQueue}`;
    printResult(settings, { id, status: 'created' }, [`Schedule ${id} syncs ${when} (UTC), while ${worker}.`]);
  });
}

async function list(settings: Settings): Promise<void> {
  const schedules = await connected(settings, (session) =>
    listSchedules(session, settings.dest && destOf(settings).url),
  );
  const rows = schedules.map(({ id, paused, when, next, dest }) => [
    id,
    paused ? 'paused' : 'active',
    when,
    next ?? '',
    dest,
  ]);
  printResult(
    settings,
    schedules,
    rows.length > 0 ? tableLines(['id', 'state', 'when', 'next', 'dest'], rows) : ['No schedules.'],
  );
}

async function steer(
  settings: Settings,
  { act, done }: (typeof STEERS)[keyof typeof STEERS],
  name: string | undefined,
) {
  const id = await connected(settings, async (session) => {
    const handle = await findSchedule(session, name, settings.dest && destOf(settings).url);
    await handle[act]();
    return handle.scheduleId;
  });
  printResult(settings, { id, status: done }, [`Schedule ${id} is ${done}.`]);
}
