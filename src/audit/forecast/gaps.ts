import { HOUR, hourOf, type Window } from '../../model/time.js';

/** Whole hours, from `from` up to and not including `to`. */
export type Hours = Required<Window>;

/** With fewer intervals between objects than this, no usual one can be found, and one hour is assumed. */
const LEAST_STEPS = 3;
/** A pause is a gap once it is this many usual steps long: one missed delivery is, a late one is not. */
const TOLERANCE = 1.5;

/** The spans of hours in the window that have no object, although the archive's usual interval would give one. */
export function findGaps(occupied: readonly Hours[], window: Window, now: number) {
  const pauses: Hours[] = [];
  let end = -Infinity;
  for (const { from, to } of [...occupied].sort((a, b) => a.from - b.from)) {
    if (from >= end) pauses.push({ from: end, to: from });
    end = Math.max(end, to);
  }
  const stepOf = ({ from, to }: Hours) => (to - from) / HOUR + 1;
  const steps = pauses
    .slice(1)
    .map(stepOf)
    .sort((a, b) => a - b);
  const usualStepHours = steps.length < LEAST_STEPS ? 1 : (steps[(steps.length - 1) >> 1] as number);

  // An open end of the window stops at the archive's first or last object. An hour that is not over is not missing.
  const first = window.from === undefined ? (pauses[0]?.to ?? Infinity) : hourOf(window.from + HOUR - 1);
  const last = Math.min(window.to === undefined ? end : hourOf(window.to), hourOf(now));
  const inside = ({ from, to }: Hours) => ({ from: Math.max(from, first), to: Math.min(to, last) });
  const gaps = [...pauses, { from: end, to: Infinity }]
    .filter((pause) => stepOf(Number.isFinite(stepOf(pause)) ? pause : inside(pause)) > TOLERANCE * usualStepHours)
    .map(inside)
    .filter(({ from, to }) => from < to);
  return { usualStepHours, gaps };
}
