import * as z from 'zod';
import type { Job } from '../model/job.js';
import { changesOf, type Entry } from './entry.js';

/** For each source and organisation, the span of time that syncs have covered. */
export const cursorsSchema = z.record(z.string(), z.object({ start: z.number(), until: z.number() }));
export type Cursors = z.infer<typeof cursorsSchema>;

export const cursorKey = ({ source, org }: Pick<Job, 'source' | 'org'>) => `${org ?? ''} ${source.url}`;

/** `run` is the entry's own. */
export function applyToCursors(cursors: Cursors, entry: Entry, run: { kind: string; job: Job } | undefined): Cursors {
  if (entry.kind === 'finish' && entry.outcome.covered && run?.kind === 'sync' && run.job.sync?.bronze) {
    const { start = 0 } = run.job.sync;
    const known = cursors[cursorKey(run.job)];
    // A sync that began at an earlier date works its way forward again.
    const reached = known && known.start <= start ? known.until : -Infinity;
    const cursor = {
      start: Math.min(start, known?.start ?? start),
      until: Math.max(reached, run.job.window.to ?? start),
    };
    return { ...cursors, [cursorKey(run.job)]: cursor };
  }
  if (entry.kind !== 'rollback' || entry.request.rerun !== false) return cursors;
  // What was withdrawn and not read again is for the next sync to read.
  const moved = { ...cursors };
  for (const { org, objects } of changesOf(entry)) {
    for (const { source, firstTime, keyTime = firstTime } of objects) {
      for (const key of [undefined, org].map((named) => cursorKey({ source: { url: source }, org: named }))) {
        const cursor = moved[key];
        if (cursor)
          moved[key] = { ...cursor, until: Math.max(cursor.start, Math.min(cursor.until, firstTime, keyTime)) };
      }
    }
  }
  return moved;
}
