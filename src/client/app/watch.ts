import { setTimeout as sleep } from 'node:timers/promises';
import { hasNewObjects } from '../../ingest/plan/new-objects.js';
import type { Tally } from '../../model/counts.js';
import { addTally, NO_TALLY } from '../../model/counts.js';
import { parseDuration } from '../../model/duration.js';
import { messageOf, UsageError } from '../../model/errors.js';
import type { Job } from '../../model/job.js';
import type { Summary } from '../../model/run.js';
import { HOUR, MINUTE } from '../../model/time.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { syncJobOf } from '../config/job.js';
import { identityOf } from '../temporal/identity.js';
import type { Observer } from '../temporal/observer.js';
import { whileWaiting } from '../temporal/observer.js';
import { recoverIn } from '../temporal/recovery.js';
import { withSession } from '../temporal/session.js';
import { checkNewJob } from './recover.js';

/** With nothing new a sync still runs this often, to move the cursor, do the upkeep and add a row to the report. */
const IDLE_SYNC_MS = HOUR;
/** Once the watch is stopped, a sync under way gets this long to end. A longer one stays open for the next watch. */
const GRACE_MS = 5000;

/** Syncs whenever the source has something new, until stopped. Gives the sum of its syncs. */
export async function watch(
  settings: Settings,
  observer: Observer,
  synced: (summary: Summary) => void,
): Promise<Tally & { status: 'stopped'; runs: number }> {
  const asked = await syncJobOf(settings);
  const interval = parseDuration('--interval', settings.interval ?? '2s');
  const { log, signal: stopping = new AbortController().signal } = whileWaiting(observer, 'Stopped.');
  const overdue = new AbortController();
  stopping.addEventListener('abort', () => setTimeout(() => overdue.abort(stopping.reason), GRACE_MS).unref());
  let [runs, total] = [0, NO_TALLY];

  const job = await checkNewJob(asked, settings, { log });
  await withSession(settings, { queue: identityOf(job).queue, work: 'embedded', log }, async (session) => {
    log(`Watching ${job.source.url}. Ctrl-C stops.`);
    for (let [lastSync, failures] = [-Infinity, 0]; !stopping.aborted; ) {
      if (failures > 0 || Date.now() - lastSync >= IDLE_SYNC_MS || (await mayHaveNewObjects(job, stopping))) {
        lastSync = Date.now();
        try {
          const summary = await recoverIn(session, job, { log, signal: overdue.signal });
          failures = summary.status === 'completed' ? 0 : failures + 1;
          [runs, total] = [runs + 1, addTally(total, { ...summary, objects: summary.objects.read })];
          synced(summary);
        } catch (error) {
          if (stopping.aborted) return log('A sync is still open. The same command goes on with it.');
          // A usage error in the first sync is a wrong setting. A later one may be temporary, such as an unmounted
          // source.
          if (error instanceof UsageError && runs === 0) throw error;
          failures++;
          log(`The sync failed, and will be tried again: ${messageOf(error)}`);
        }
      }
      const pause = Math.max(interval, Math.min(MINUTE, interval * 2 ** failures));
      await Promise.race([sleep(pause, undefined, { signal: stopping }).catch(() => {}), session.broken]);
    }
  });
  return { status: 'stopped', runs, ...total };
}

/** True also where this process cannot list the stores, as when only a cluster's workers have access. */
const mayHaveNewObjects = (job: Job, signal: AbortSignal) =>
  hasNewObjects({ open: openStore, signal }, job).catch(() => !signal.aborted);
