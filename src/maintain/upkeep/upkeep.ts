import { type Context, openLedger } from '../../ledger/context.js';
import { isFault, messageOf, UsageError } from '../../model/errors.js';
import type { RunRef } from '../../model/run.js';
import { DAY } from '../../model/time.js';
import { compact, needsCompaction } from './compact.js';
import { describeCompaction, describeVacuum } from './describe.js';
import { vacuum } from './vacuum.js';

/** Compacts and vacuums, each where the state says that it is due. It works whether or not the run has ended. */
export async function upkeep(context: Context, { run: { job } }: { run: RunRef }): Promise<{ notices: string[] }> {
  const ledger = await openLedger(context, job.dest);
  const state = await ledger.readPublished();
  const notices: string[] = [];
  // The rows are in, so a fault that no retry can mend is a notice and does not fail the run.
  const attempt = (name: string, work: () => Promise<string[]>) =>
    work().catch((error) => {
      if (!(error instanceof UsageError || isFault(error, 'denied', 'missing'))) throw error;
      return [`The ${name} did not finish: ${messageOf(error)}`];
    });

  const { compression, fileBytes } = job;
  if (Object.values(state.partitions).some((index) => needsCompaction(index, fileBytes))) {
    const lines = await attempt('compaction', async () => {
      const results = await compact(context, ledger, { compression, fileBytes, routine: true });
      return results.length > 0 ? [describeCompaction(results)] : [];
    });
    notices.push(...lines);
  }
  if (Date.now() - (state.vacuum?.time ?? 0) >= DAY) {
    const lines = await attempt('vacuum', async () => {
      const result = await vacuum(context, ledger, { retainHours: job.sync?.retainHours });
      return result.files + result.endedRuns.length > 0 ? describeVacuum(result) : [];
    });
    notices.push(...lines);
  }
  return { notices };
}
