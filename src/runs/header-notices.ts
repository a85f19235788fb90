import type { RunRecord, State } from '../ledger/state.js';
import { flagsOf, headerSettings } from '../model/dest-access.js';

const headersOf = ({ job }: RunRecord) => flagsOf(headerSettings(job.dest));

/** Says so where a run wrote with another key or ACL than the one before, as a schedule from before a change does. */
export function headerNotices({ runs }: State, run: RunRecord): string[] {
  const before = runs[runs.findIndex(({ runId }) => runId === run.runId) - 1];
  if (!before || headersOf(before) === headersOf(run)) return [];
  const [now, then] = [run, before].map((each) => headersOf(each) || "the bucket's defaults");
  return [
    `This run wrote with ${now}, and run ${before.runId} with ${then}. A schedule, a watch or a server keeps the ` +
      'settings that it began with, so make it anew after a change.',
  ];
}
