import type { ScheduleSpec } from '@temporalio/client';
import { describeDuration, parseDuration } from '../../model/duration.js';
import { UsageError } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import type { HealSpec } from '../../model/heal-spec.js';
import { BATCH_MS } from '../../model/key-time.js';
import type { Settings } from '../config/flags.js';
import { healRequestOf, recoverySettingsOf } from '../config/heal-request.js';
import { destOf, syncJobOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import type { SyncSchedule } from '../temporal/schedules.js';
import { createSchedule, findSchedule, listSchedules, openTurnsOfGuard } from '../temporal/schedules.js';
import { DEFAULT_TASK_QUEUE, type Session, withSession } from '../temporal/session.js';
import { isUnknownWorkflow } from '../temporal/workflow-handle.js';
import { checkNewJob } from './recover.js';

const DEFAULT_SETTLE = '15m';
const DEFAULT_MAX_HEAL = 1000;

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

function guardOf(settings: Settings, { log }: Observer): HealSpec | undefined {
  const { heal, settle = DEFAULT_SETTLE, every = '1h', maxHeal = DEFAULT_MAX_HEAL } = settings;
  if (!heal) {
    const unused = (['settle', 'maxHeal'] as const).find((name) => name in settings);
    if (unused) throw new UsageError(`--${kebab(unused)} belongs to a guard. Add --heal, or leave it out.`);
    if (settings.target !== undefined) log('Without --heal the schedule only syncs, and sends nothing to --target.');
    return undefined;
  }
  const guard = { settleMs: parseDuration('--settle', settle), everyMs: parseDuration('--every', every) };
  const { spec, secrets } = healRequestOf({ ...settings, maxHeal }, guard);
  for (const [name, url] of Object.entries(secrets))
    log(
      `The URL at ${new URL(url).origin} may hold a secret, so it is not stored. Set ${name} to the whole ${name === spec.sending.target.urlEnv ? '--target' : '--have'} where the worker runs.`,
    );
  return spec;
}

/** Returns `taskQueue` only on a cluster, where a worker must serve it. Otherwise the embedded server must be up. */
export async function scheduleSync(
  settings: Settings,
  observer: Observer,
): Promise<{ id: string; when: string; taskQueue?: string }> {
  const [asked, spec] = [
    await syncJobOf(settings.heal ? { ...recoverySettingsOf(settings), dryRun: settings.dryRun } : settings),
    specOf(settings),
  ];
  const guard = guardOf(settings, observer);
  const when = settings.cron ?? `every ${settings.every ?? '1h'}`;
  const job = await checkNewJob(asked, settings, observer);
  if (guard?.guard && guard.guard.settleMs < BATCH_MS)
    observer.log(
      `--settle is shorter than the ${describeDuration(BATCH_MS)} that an event may take to reach the archive, ` +
        'so the guard will heal, but no turn can confirm the end of its window.',
    );
  return connected(settings, observer, async (session) => {
    const id = await createSchedule(session, { name: settings.name, job, spec, when, guard });
    return { id, when, taskQueue: session.embedded ? undefined : session.taskQueue };
  });
}

export const schedules = (settings: Settings, observer: Observer): Promise<SyncSchedule[]> =>
  connected(settings, observer, (session) => listSchedules(session, settings.dest && destOf(settings).url));

export function steerSchedule(settings: Settings, action: keyof typeof ACTIONS, observer: Observer) {
  const { method, status } = ACTIONS[action];
  return connected(settings, observer, async (session) => {
    const handle = await findSchedule(session, settings.name, settings.dest && destOf(settings).url);
    const turns = action === 'resume' ? [] : await openTurnsOfGuard(handle);
    await handle[method]();
    // A turn that waits for an approval would live on, and could still send.
    for (const workflowId of turns) {
      await session.client.workflow
        .getHandle(workflowId)
        .cancel()
        .catch((error) => isUnknownWorkflow(error) || Promise.reject(error));
      observer.log('The turn that was under way is cancelled.');
    }
    return { id: handle.scheduleId, status };
  });
}
