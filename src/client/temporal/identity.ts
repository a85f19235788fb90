import { shortHash } from '../../model/hash.js';
import type { Job } from '../../model/job.js';
import { asAsked, jobSchema } from '../../model/job.js';
import { dayOf } from '../../model/time.js';

/** The same job always has the same workflow id, which is how the same command finds its run again. */
export function identityOf(given: Job): { workflowId: string; queue: string } {
  // The zone is the source's and no run's: a command finds its run whether it names the zone or not.
  const { keyZone: _, keyZoneInferred: __, keyZoneOpen: ___, ...job } = asAsked(given);
  const { from, to } = job.window;
  const days =
    from === undefined && to === undefined ? 'all' : `${from ? dayOf(from) : 'start'}-to-${to ? dayOf(to - 1) : 'end'}`;
  // Parsing puts the fields in one order.
  const hash = shortHash(jobSchema.parse(job));
  return {
    workflowId: job.sync ? `sync-${job.format}-${hash}` : `recover-${job.format}-${days}-${hash}`,
    queue: `salvage-${hash}`,
  };
}

/** Not that of any job, so that a rollback never takes up a run that was left open. */
export function rollbackIdentityOf({ dest, reading }: Job): { workflowId: string; queue: string } {
  const hash = shortHash([dest, reading]);
  return { workflowId: `rollback-${hash}`, queue: `salvage-${hash}` };
}
