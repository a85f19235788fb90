import { setTimeout as sleep } from 'node:timers/promises';
import { hasNews } from '../../../ingest/plan/new-objects.js';
import { addTally, grouped, NO_TALLY } from '../../../model/counts.js';
import { parseDuration } from '../../../model/duration.js';
import { messageOf, UsageError } from '../../../model/errors.js';
import type { Job } from '../../../model/job.js';
import { EXIT, type Summary } from '../../../model/run.js';
import { HOUR, MINUTE } from '../../../model/time.js';
import { openStore } from '../../../stores/open.js';
import { syncJobOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { checkHere, identityOf, recoverIn } from '../../temporal/recovery.js';
import { withSession } from '../../temporal/session.js';
import { note, print, printResult } from '../output.js';
import { checkSchema } from '../snowplow/check-schema.js';
import { problemLines } from '../summary-lines.js';
import { interruption } from '../terminal.js';

/** With nothing new a sync still runs this often, so that the cursor moves, upkeep is done and the report shows life. */
const IDLE_SYNC_MS = HOUR;
/** After Ctrl-C, a sync under way gets this long to end. A longer one stays open for the next watch. */
const GRACE_MS = 5000;

export const run: Command = async (settings) => {
  const job = syncJobOf(settings);
  const interval = parseDuration('--interval', settings.interval ?? '2s');
  const stopping = interruption('Stopped.');
  const overdue = new AbortController();
  stopping.addEventListener('abort', () => setTimeout(() => overdue.abort(stopping.reason), GRACE_MS).unref());
  const tell = settings.json ? note : print;
  let [runs, total] = [0, NO_TALLY];

  await checkSchema(job, settings);
  await checkHere(job, settings);
  await withSession(settings, { queue: identityOf(job).queue, work: 'embedded', log: note }, async (session) => {
    note(`Watching ${job.source.url}. Ctrl-C stops.`);
    for (let [lastSync, troubles] = [-Infinity, 0]; !stopping.aborted; ) {
      if (troubles > 0 || Date.now() - lastSync >= IDLE_SYNC_MS || (await mayHaveNews(job, stopping))) {
        lastSync = Date.now();
        try {
          const summary = await recoverIn(session, job, { log: note, signal: overdue.signal });
          troubles = summary.status === 'completed' ? 0 : troubles + 1;
          [runs, total] = [runs + 1, addTally(total, { ...summary, objects: summary.objects.read })];
          for (const line of [lineOf(summary), ...problemLines(summary)]) tell(line);
        } catch (error) {
          if (stopping.aborted) return note('A sync is still open. The same command goes on with it.');
          // A setting that never worked is a mistake. One that did may work again, such as a source that is remounted.
          if (error instanceof UsageError && runs === 0) throw error;
          troubles++;
          note(`The sync failed, and will be tried again: ${messageOf(error)}`);
        }
      }
      const pause = Math.max(interval, Math.min(MINUTE, interval * 2 ** troubles));
      await Promise.race([sleep(pause, undefined, { signal: stopping }).catch(() => {}), session.broken]);
    }
  });
  printResult(settings, { status: 'stopped', runs, ...total }, [
    `Stopped, with ${grouped(total.written)} rows written.`,
  ]);
  return EXIT.complete;
};

/** Where this process cannot list the stores, as beside a cluster, only a sync can tell. */
const mayHaveNews = (job: Job, signal: AbortSignal) =>
  hasNews({ open: openStore, signal }, job).catch(() => !signal.aborted);

function lineOf({ runId, status, objects, written, duplicates, rejected }: Summary): string {
  const counts = { read: objects.read, written, duplicates, rejected };
  return `Run ${runId}: ${status}; ${Object.entries(counts)
    .map(([name, count]) => `${grouped(count)} ${name}`)
    .join(', ')}`;
}
