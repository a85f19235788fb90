// What is known of a run's window, for its summary and for the gauges.

import type { Gauge } from '../ledger/counters.js';
import type { Ledger } from '../ledger/ledger.js';
import type { RunRecord, State } from '../ledger/state.js';
import { plural } from '../model/counts.js';
import { type Coverage, coverageNotices, isMendable, MOST_STORED_SPANS, worstOf } from '../model/coverage.js';
import { describeDuration } from '../model/duration.js';
import { listsSource } from '../model/job.js';
import { BATCH_MS } from '../model/key-time.js';
import type { Summary } from '../model/run.js';
import { DAY, shortTime } from '../model/time.js';
import { coverageOf, type Question } from '../table/coverage/coverage.js';
import { type Newest, newestObjects } from '../table/coverage/lag.js';

const LONG_SILENCE_MS = 7 * DAY;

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

/** What is known of a run's window now. `newest` is empty unless the run is a sync. */
export interface Standing {
  coverage: Coverage;
  newest: Newest[];
}

export async function standingOf(ledger: Ledger, state: State, run: RunRecord): Promise<Standing> {
  const { org, source, sync } = run.job;
  const newest = sync && listsSource(run) ? await newestObjects(ledger, state, { org, source: source.url }) : [];
  return { coverage: await coverageOfRun(ledger, state, run), newest };
}

async function coverageOfRun(ledger: Ledger, state: State, run: RunRecord): Promise<Coverage> {
  const question = questionOf(run);
  const { from = run.job.window.from ?? -Infinity, to = Infinity } = question.window ?? {};
  if (from >= to && run.job.sync) {
    // No object can be called missing yet, but those that came may have failed or be damaged.
    const sofar = await coverageOf(ledger, state, { ...question, window: { from } });
    return { ...untilStartOf(run, sofar), unchecked: [TOO_RECENT] };
  }
  const coverage = await coverageOf(ledger, state, question);
  return to < Infinity || !listsSource(run) ? coverage : untilStartOf(run, coverage);
}

/** A run with an open end answers for the time up to its start, and not for what later runs were asked. */
function untilStartOf({ startedAt }: RunRecord, coverage: Coverage): Coverage {
  const spans = coverage.spans.filter((span) => span.state !== 'unread' || Date.parse(span.from) < startedAt);
  return { ...coverage, complete: spans.length === 0, spans };
}

const TOO_RECENT = 'The window is too recent to tell whether objects are missing.';

export function withCoverage(summary: Summary, { coverage, newest }: Standing): Summary {
  // A run that did not complete says itself what it lacks.
  const told = coverage.spans.filter((span) => summary.status === 'completed' || !isMendable(span));
  return {
    ...summary,
    notices: [
      ...summary.notices,
      ...coverageNotices({ ...coverage, spans: told }),
      ...silenceNotices(summary, { coverage, newest }),
    ],
    coverage: worstOf(coverage, MOST_STORED_SPANS),
  };
}

/** A silence after too few objects for a rhythm is no gap, and must still be told of. */
function silenceNotices({ window }: Summary, { coverage, newest }: Standing): string[] {
  const end = Math.min(Date.parse(window.to ?? ''), Date.now());
  const silent = newest.flatMap(({ org, time = end }) => {
    const isTold = coverage.spans.some(
      (span) => span.org === org && span.state === 'gap' && Date.parse(span.to) > time,
    );
    return end - time > LONG_SILENCE_MS && !isTold ? { org, time } : [];
  });
  const [first] = silent.sort((a, b) => a.time - b.time);
  if (!first) return [];
  const others = silent.length > 1 ? ` ${plural(silent.length - 1, 'other organisation')} went silent too.` : '';
  return [
    `The newest object of ${first.org} is of ${shortTime(first.time)}, ${describeDuration(end - first.time)} before the end of the window.${others}`,
  ];
}

/** `state` has the run's end. */
export async function gaugesOf(ledger: Ledger, state: State, run: RunRecord, standing?: Standing): Promise<Gauge[]> {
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
  for (const { org, time } of standing?.newest ?? []) {
    const ofOrg = { ...labels, org: org ?? '' };
    // A source that has given nothing yet has been silent since the syncs began.
    gauges.push({ gauge: 'lag_seconds', labels: ofOrg, since: time ?? job.sync?.start ?? run.startedAt });
    const gaps = standing?.coverage.spans.filter((span) => span.state === 'gap' && span.org === org).length;
    if (gaps !== undefined) gauges.push({ gauge: 'gaps', labels: ofOrg, value: gaps });
  }
  return gauges;
}
