import type { Comparison, Evidence, Scope } from '../../model/evidence.js';
import type { Window } from '../../model/time.js';

/** The last comparison of a diff or a heal, with what it was about. */
export interface Asked extends Comparison, Scope {
  runId: string;
}

/** Oldest first. */
export const comparisonsIn = (evidence: readonly (Evidence & { runId: string })[]): Asked[] =>
  evidence
    .flatMap(({ runId, scope, before, after }) => {
      const last = after ?? before;
      return last && scope ? { ...last, ...scope, runId } : [];
    })
    .sort((a, b) => a.time - b.time);

const takesIn = (outer: Window, { from = -Infinity, to = Infinity }: Window) =>
  (outer.from ?? -Infinity) <= from && to <= (outer.to ?? Infinity);

/** Whether every event of `inner` is known to be in `outer`. */
export const covers = (outer: Scope, inner: Scope) =>
  takesIn(outer.window, inner.window) &&
  (outer.org ?? inner.org) === inner.org &&
  (outer.narrowedBy === undefined || outer.narrowing === inner.narrowing);

/** Whether the later comparison has looked again at every event that the earlier one found missing. */
export const looksAgain = (later: Asked, earlier: Asked) =>
  covers(later, { ...earlier, window: earlier.missingSpan ?? earlier.window });
