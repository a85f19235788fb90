import type { ScheduleSpec } from '@temporalio/client';
import { parseDuration } from '../../model/duration.js';
import { UsageError } from '../../model/errors.js';
import type { Settings } from '../config/flags.js';
import { destOf, syncJobOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import type { SyncSchedule } from '../temporal/schedules.js';
import { createSchedule, findSchedule, listSchedules } from '../temporal/schedules.js';
import { DEFAULT_TASK_QUEUE, type Session, withSession } from '../temporal/session.js';
import { checkNewJob } from './recover.js';

const ACTIONS = {
  pause: { status: 'paused', method: 'pause' },
  resume: { status: 'resumed', method: 'unpause' },
  delete: { status: 'deleted', method: 'delete' },
} as const;

export const isScheduleAction = (action: string): action is keyof typeof ACTIONS => Object.hasOwn(ACTIONS, action);

const connected = <T>(settings: Settings, { log }: Observer, use: (session: Session) => Promise<T>) =>
  withSession(settings, { queue: DEFAULT_TASK_QUEUE, work: 'never', log }, use);

function specOf({ every, cron }: Settings): ScheduleSpec {
  if (every !== undefined && cron !== undefined) throw new UsageError('Give --every or --cron, not both.');
  if (cron !== undefined) return { cronExpressions: [cron] };
  const interval = parseDuration('--every', every ?? '1h');
  if (interval < 1000) throw new UsageError('--every must be a second or more.');
  return { intervals: [{ every: interval }] };
}

/** Returns `taskQueue` only on a cluster, where a worker must serve it. Otherwise the embedded server must be up. */
export async function scheduleSync(
  settings: Settings,
  observer: Observer,
): Promise<{ id: string; when: string; taskQueue?: string }> {
  const [asked, spec] = [await syncJobOf(settings), specOf(settings)];
  const when = settings.cron ?? `every ${settings.every ?? '1h'}`;
  const job = await checkNewJob(asked, settings, observer);
  return connected(settings, observer, async (session) => {
    const id = await createSchedule(session, { name: settings.name, job, spec, when });
    return { id, when, taskQueue: session.embedded ? undefined : session.taskQueue };
  });
}

export const schedules = (settings: Settings, observer: Observer): Promise<SyncSchedule[]> =>
  connected(settings, observer, (session) => listSchedules(session, settings.dest && destOf(settings).url));

export function steerSchedule(settings: Settings, action: keyof typeof ACTIONS, observer: Observer) {
  const { method, status } = ACTIONS[action];
  return connected(settings, observer, async (session) => {
    const handle = await findSchedule(session, settings.name, settings.dest && destOf(settings).url);
    await handle[method]();
    return { id: handle.scheduleId, status };
  });
}
