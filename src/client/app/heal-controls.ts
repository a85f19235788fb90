// What status, approve, resume and cancel do to a heal. All but resume go by the destination alone.

import { liftPause } from '../../deliver/replay/orders.js';
import { checkApproval } from '../../heal/approve.js';
import { endHeal } from '../../heal/end.js';
import { type HealRecord, listHeals } from '../../heal/record.js';
import { readExisting } from '../../ledger/destination.js';
import { thisActor } from '../../ledger/evidence.js';
import { someOf } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';
import { describeActor } from '../../model/evidence.js';
import type { HealRef, HealResult } from '../../model/heal.js';
import { openStore } from '../../stores/open.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import { destOf } from '../config/job.js';
import { healWorkflowId } from '../temporal/heal.js';
import type { Observer } from '../temporal/observer.js';
import { isWorkedOn, withSession } from '../temporal/session.js';
import { openWorkflow } from '../temporal/workflow-handle.js';
import { findRun, ledgerAt } from './find-run.js';
import { checkHealSecrets, withHealSession } from './heal.js';

export interface Approved {
  runId: string;
  kind: 'heal';
  status: 'approved';
  /** It sends up to this many events. */
  events: number;
}

const refOf = (settings: Settings, { runId, spec }: HealRecord): HealRef => ({
  dest: destOf(settings),
  key: spec.key,
  runId,
});

/** The heals that have compared, and have not ended. */
export async function openHeals(settings: Settings): Promise<HealRecord[]> {
  return (await listHeals((await ledgerAt(settings)).store)).filter(({ before, end }) => before && !end);
}

/** The heal that `--run` names by its own id or its replay's. Without `--run`, the latest that is open. */
export async function findHeal(settings: Settings): Promise<HealRecord | undefined> {
  const run = settings.run?.trim();
  if (run === undefined) return (await openHeals(settings)).at(-1);
  return (await listHeals((await ledgerAt(settings)).store)).find(
    ({ runId, replay }) => run === runId || run === replay?.runId,
  );
}

export function refuseEndedHeal({ runId, end }: HealRecord, verb: string): void {
  if (end) throw new UsageError(`Heal ${runId} is ${end.status}, so there is nothing to ${verb}.`);
}

export async function approve(settings: Settings): Promise<Approved> {
  await readExisting(await ledgerAt(settings));
  const waiting = (await openHeals(settings)).filter(({ waiting }) => waiting !== undefined);
  const [record, another] = waiting.filter(({ runId }) => runId === (settings.run?.trim() ?? runId));
  if (!record?.before || another) {
    const others = `These wait: ${someOf(waiting.map(({ runId, spec }) => `${runId} (${spec.sending.target.url})`))}. Name one with --run.`;
    throw new UsageError(waiting.length > 0 ? others : 'No heal of this destination waits for an approval.');
  }
  await checkApproval({ open: openStore }, { heal: refOf(settings, record), by: describeActor(thisActor()) });
  return { runId: record.runId, kind: 'heal', status: 'approved', events: record.before.missing };
}

/** Undefined where another process goes on with it: a guard's worker, or this machine's own. */
export async function resumeHeal(
  settings: Settings,
  record: HealRecord,
  observer: Observer,
): Promise<HealResult | undefined> {
  refuseEndedHeal(record, 'resume');
  const { spec, replay, recovery } = record;
  const { job } = await findRun({ ...settings, run: recovery });
  if (replay) await liftPause(await openStore(job.dest), replay.name);
  if (spec.guard) return undefined;
  const workflowId = healWorkflowId(job.dest.url, spec);
  const hasWorker = (await clusterSettings(settings)) || (await isWorkedOn(workflowId));
  if (!hasWorker) {
    if (settings.detach) throw new UsageError('A heal does not run in the background. Leave out --detach.');
    checkHealSecrets({ spec, secrets: {} });
  }
  const isOpen = await withSession(
    settings,
    { queue: workflowId, work: 'never', log: observer.log },
    async (session) => {
      const open = await openWorkflow(session, workflowId);
      await open?.handle.signal('resume');
      return open !== undefined;
    },
  );
  return hasWorker && isOpen
    ? undefined
    : withHealSession(settings, job, { spec, secrets: {} }, observer, (_, result) => result);
}

/** Its workflow, wherever that runs, finds the end at its next step. */
export function cancelHeal(settings: Settings, record: HealRecord): Promise<HealResult> {
  refuseEndedHeal(record, 'cancel');
  return endHeal({ open: openStore }, { heal: refOf(settings, record), status: 'cancelled' });
}
