// What is known of a run's window, for its summary and for the gauges.

import type { Gauge } from '../ledger/counters.js';
import type { Ledger } from '../ledger/ledger.js';
import type { RunRecord, State } from '../ledger/state.js';
import { type Coverage, coverageNotices, isMendable, worstOf } from '../model/coverage.js';
import { listsSource } from '../model/job.js';
import { BATCH_MS } from '../model/key-time.js';
import type { Summary } from '../model/run.js';
import { coverageOf, type Question } from '../table/coverage/coverage.js';
import { newestObjects } from '../table/coverage/lag.js';

/** A summary is a workflow's result, and so must be small. */
const MOST_SPANS = 100;

/** A run that lists no source has no window, so it is asked about all that the others were. */
function questionOf(run: RunRecord): Question {
  const { window, org, source, sync } = run.job;
  if (!listsSource(run)) return {};
  if (!sync) return { window, org, source: source.url };
  // The objects of a sync's last minutes are still on their way, and the next sync takes them. A start that nobody
  // chose is no promise that the archive goes back so far.
  const to = Math.min(window.to ?? Infinity, run.startedAt - BATCH_MS);
  const isDefaultStart = sync.primordial === undefined && window.from === sync.start;
  return { window: { from: isDefaultStart ? undefined : window.from, to }, org, source: source.url };
}

export async function coverageOfRun(ledger: Ledger, state: State, run: RunRecord): Promise<Coverage> {
  const question = questionOf(run);
  const { from = run.job.window.from ?? -Infinity, to = Infinity } = question.window ?? {};
  if (from >= to && run.job.sync)
    return { complete: true, spans: [], rejected: 0, untimed: 0, unchecked: [TOO_RECENT] };
  return coverageOf(ledger, state, question);
}

const TOO_RECENT = 'The window is too recent to tell whether objects are missing.';

export function withCoverage(summary: Summary, coverage: Coverage): Summary {
  // A run that did not complete says itself what it lacks.
  const told = coverage.spans.filter((span) => summary.status === 'completed' || !isMendable(span));
  return {
    ...summary,
    notices: [...summary.notices, ...coverageNotices({ ...coverage, spans: told })],
    coverage: worstOf(coverage, MOST_SPANS),
  };
}

/** `state` has the run's end. */
export async function gaugesOf(ledger: Ledger, state: State, run: RunRecord, coverage?: Coverage): Promise<Gauge[]> {
  const { job, outcome } = run;
  const dest = job.dest.url;
  const gauges = (outcome?.sinks ?? []).map(
    ({ url, behindSince }): Gauge => ({
      gauge: 'sink_lag_seconds',
      labels: { dest, sink: url },
      ...(behindSince ? { since: Date.parse(behindSince) } : { value: 0 }),
    }),
  );
  if (!listsSource(run)) return gauges;
  const labels = { dest, source: job.source.url };
  const listings = Object.values(await ledger.listings(state));
  const { completedAt } = listings.find(({ source, org }) => source === labels.source && org === job.org) ?? {};
  if (completedAt) gauges.push({ gauge: 'last_success_timestamp_seconds', labels, value: completedAt / 1000 });
  if (!job.sync) return gauges;
  for (const { org, time } of await newestObjects(ledger, state, { org: job.org, source: labels.source })) {
    const ofOrg = { ...labels, org: org ?? '' };
    // A source that has given nothing yet has been silent since the syncs began.
    gauges.push({ gauge: 'lag_seconds', labels: ofOrg, since: time ?? job.sync.start ?? run.startedAt });
    const gaps = coverage?.spans.filter((span) => span.state === 'gap' && span.org === org).length;
    if (gaps !== undefined) gauges.push({ gauge: 'gaps', labels: ofOrg, value: gaps });
  }
  return gauges;
}
