import { setTimeout as sleep } from 'node:timers/promises';
import type { ScheduleHandle, ScheduleSpec } from '@temporalio/client';
import { someOf } from '../../model/collections.js';
import { isNamed, UsageError } from '../../model/errors.js';
import { shortHash } from '../../model/hash.js';
import type { HealSpec } from '../../model/heal-spec.js';
import type { Job } from '../../model/job.js';
import { detailsOf, healLabels } from '../../model/run-labels.js';
import { MINUTE } from '../../model/time.js';
import { checkJobSize } from '../../runs/job-reference.js';
import type { Session } from './session.js';

/** gRPC's status code. */
const INVALID_ARGUMENT = 3;
const LISTED_WITHIN_MS = 5000;

export interface SyncSchedule {
  id: string;
  paused: boolean;
  when: string;
  next?: string;
  source: string;
  dest: string;
  /** Of a guard: the consumer that it heals. */
  target?: string;
}

export async function createSchedule(
  session: Session,
  wanted: { name?: string; job: Job; spec: ScheduleSpec; when: string; guard?: HealSpec },
) {
  const { client, taskQueue, pace } = session;
  const { job, spec, when, guard } = wanted;
  checkJobSize(job);
  const id =
    wanted.name ??
    (guard
      ? `guard-${shortHash([guard.key, job.dest.url])}`
      : `sync-${shortHash([job.source.url, job.dest.url, job.org])}`);
  const input = { job, pace, failIfIncomplete: true };
  const workflow = guard
    ? { workflowType: 'healWorkflow', args: [{ ...input, spec: guard }], ...healLabels(job, guard) }
    : {
        workflowType: 'syncWorkflow',
        args: [input],
        staticSummary: `Sync ${job.format} events`,
        staticDetails: detailsOf('sync', job),
      };
  try {
    await client.schedule.create({
      scheduleId: id,
      spec,
      // A sync covers all the time since the last one, so a missed or skipped sync need not be run later.
      policies: { overlap: 'SKIP', catchupWindow: MINUTE },
      action: { type: 'startWorkflow', workflowId: id, taskQueue, ...workflow },
      memo: {
        salvage: {
          when,
          source: job.source.url,
          dest: job.dest.url,
          ...(guard && { target: guard.sending.target.url }),
        },
      },
    });
  } catch (error) {
    const { code, details } = ((error as Error).cause ?? {}) as { code?: number; details?: string };
    if (code === INVALID_ARGUMENT) throw new UsageError(`Temporal refuses the schedule "${when}": ${details}.`);
    if (!isNamed(error, 'ScheduleAlreadyRunning')) throw error;
    throw new UsageError(`The schedule ${id} exists. Delete it first, or give the new one another name.`);
  }
  // Listings lag, and the embedded server may stop as soon as this command ends.
  const deadline = Date.now() + LISTED_WITHIN_MS;
  while (Date.now() < deadline && !(await listSchedules(session)).some((schedule) => schedule.id === id))
    await sleep(100);
  return id;
}

/** Salvage's own schedules, each as it is now rather than as the listing last saw it. */
export async function listSchedules({ client }: Session, dest?: string): Promise<SyncSchedule[]> {
  const schedules: SyncSchedule[] = [];
  for await (const { scheduleId: id, memo } of client.schedule.list()) {
    const about = memo?.salvage as Pick<SyncSchedule, 'when' | 'source' | 'dest' | 'target'> | undefined;
    const now = about && about.dest === (dest ?? about.dest) && (await describe(client.schedule.getHandle(id)));
    if (!about || !now) continue;
    const { paused } = now.state;
    schedules.push({ id, paused, ...about, next: paused ? undefined : now.info.nextActionTimes[0]?.toISOString() });
  }
  return schedules;
}

const describe = (handle: ScheduleHandle) =>
  handle.describe().catch((error) => (isNamed(error, 'ScheduleNotFoundError') ? undefined : Promise.reject(error)));

/** The schedule of that name, or else the only one (of the destination, where one is given). */
export async function findSchedule(
  session: Session,
  name: string | undefined,
  dest: string | undefined,
): Promise<ScheduleHandle> {
  const handleOf = (id: string) => session.client.schedule.getHandle(id);
  if (name !== undefined && (await describe(handleOf(name)))?.memo?.salvage) return handleOf(name);
  const ids = (await listSchedules(session, dest)).map(({ id }) => id);
  if (name === undefined && ids.length === 1) return handleOf(ids[0] as string);
  const fault = name === undefined ? 'Name the schedule.' : `Salvage has no schedule "${name}".`;
  throw new UsageError(`${fault} ${ids.length > 0 ? `There are: ${someOf(ids)}.` : 'There are none.'}`);
}

/** The workflow ids. A schedule that only syncs has none. */
export async function openTurnsOfGuard(handle: ScheduleHandle): Promise<string[]> {
  const { action, info } = await handle.describe();
  return action.workflowType === 'healWorkflow' ? info.runningActions.map(({ workflow }) => workflow.workflowId) : [];
}
