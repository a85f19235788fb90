// What a run is about, for the Web UI. Static details do not outlast continue-as-new, so these go in the memo too.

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
