// What a run is about, for the Web UI. Static details do not outlast continue-as-new, so these go in the memo too.

import { describeDuration } from './duration.js';
import type { HealSpec } from './heal-spec.js';
import type { Job } from './job.js';
import { asCode } from './printable.js';
import type { RunKind } from './run.js';
import { describeWindow } from './time.js';

type Places = Pick<Job, 'source' | 'dest' | 'window' | 'sync'>;

export function memoOf(kind: RunKind, { source, dest, window, sync }: Places) {
  const isSettled = kind === 'recover' || window.to !== undefined;
  const times =
    kind === 'rollback'
      ? 'what a rollback withdraws'
      : isSettled
        ? describeWindow({ ...window, from: sync?.cursor ?? window.from })
        : 'since the last sync';
  return { source: source.url, dest: dest.url, window: times };
}

export function detailsOf(kind: RunKind, job: Places): string {
  const { source, dest, window } = memoOf(kind, job);
  return `From ${asCode(source)}\n\nTo ${asCode(dest)}\n\nWindow: ${window}`;
}

/** The labels of a run's workflow as it starts. */
export const startLabelsOf = (kind: RunKind, job: Job, runId: string) => ({
  memo: { runId, kind, ...memoOf(kind, job) },
  staticSummary: {
    rollback: 'Roll back',
    sync: `Sync ${job.format} events`,
    recover: `Recover ${job.format} events, ${describeWindow(job.window)}`,
  }[kind],
  staticDetails: `${detailsOf(kind, job)}\n\nRun ${runId}`,
});

export function healLabels(job: Places, { have, sending: { target }, guard }: HealSpec) {
  const window = guard ? `events older than ${describeDuration(guard.settleMs)}` : describeWindow(job.window);
  const places = `From ${asCode(job.source.url)}\n\nTable ${asCode(job.dest.url)}\n\nAsks ${asCode(have.url)}\n\nSends to ${asCode(target.url)}`;
  return {
    memo: { kind: 'heal', source: job.source.url, dest: job.dest.url, have: have.url, target: target.url, window },
    staticSummary: `${guard ? 'Guard' : 'Heal'} ${asCode(target.url)}, ${window}`,
    staticDetails: `${places}\n\nWindow: ${window}`,
  };
}
