import { compareText } from '../model/collections.js';
import type { Summary } from '../model/run.js';
import { iso } from '../model/time.js';
import { lackingOf, type RunRecord } from './state.js';

export function summaryOf(run: RunRecord): Summary {
  const { runId, kind, status, job, tally, writtenByDate, outcome } = run;
  const { objects: read, bytes, records, written, duplicates, conflicts, rejected, skipped, outsideWindow } = tally;
  const failed = outcome?.failed ?? 0;
  const listed = Math.max(outcome?.listed ?? 0, read + failed);
  // A sync's window is shown without its look-back, so that each starts where the last one ended.
  const { to } = job.window;
  const from = job.sync?.cursor ?? job.window.from;
  return {
    runId,
    runKind: kind,
    status,
    window: { from: from === undefined ? null : iso(from), to: to === undefined ? null : iso(to) },
    objects: { listed, read, alreadyDone: listed - read - failed, failed },
    ...{ bytes, records, written, duplicates, conflicts, rejected, skipped, outsideWindow },
    ...lackingOf(run),
    ...outcome?.outcomes,
    days: Object.entries(writtenByDate)
      .map(([date, written]) => ({ date, written }))
      .sort((a, b) => compareText(a.date, b.date)),
    failures: outcome?.failures ?? [],
    notices: [...(outcome?.notices ?? [])],
    ...(outcome?.acceptedLosses && { acceptedLosses: outcome.acceptedLosses }),
    ...(outcome?.modules && { modules: outcome.modules }),
    ...(outcome?.sinks && { sinks: outcome.sinks }),
    ...(outcome?.error !== undefined && { error: outcome.error }),
  };
}
