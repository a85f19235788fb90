// Sets of times, as lists of periods.

import type { Window } from './time.js';

/** From `from` up to, and not including, `to`. An open end is infinite. */
export type Period = Required<Window>;

export const ALL_TIME: Period = { from: -Infinity, to: Infinity };

export const periodOf = ({ from = -Infinity, to = Infinity }: Window): Period => ({ from, to });

/** The form that JSON can hold. */
export const windowOf = ({ from, to }: Period): Window => ({
  ...(from > -Infinity && { from }),
  ...(to < Infinity && { to }),
});

export const meet = (a: Period, b: Period): boolean => Math.max(a.from, b.from) < Math.min(a.to, b.to);
export const contains = (outer: Period, inner: Period): boolean => outer.from <= inner.from && inner.to <= outer.to;

export function hullOf(periods: readonly Period[]): Period {
  return periods.reduce((hull, { from, to }) => ({ from: Math.min(hull.from, from), to: Math.max(hull.to, to) }), {
    from: Infinity,
    to: -Infinity,
  });
}

/** Sorts the periods into groups that overlap or touch, in order of time. Empty periods are left out. */
export function clustersOf<T extends Period>(periods: readonly T[]): [T, ...T[]][] {
  const clusters: [T, ...T[]][] = [];
  let end = -Infinity;
  for (const period of periods.filter(({ from, to }) => from < to).sort((a, b) => a.from - b.from || 0)) {
    const open = clusters.at(-1);
    if (open && period.from <= end) open.push(period);
    else clusters.push([period]);
    end = Math.max(end, period.to);
  }
  return clusters;
}

export const union = (periods: readonly Period[]): Period[] => clustersOf(periods).map(hullOf);

/** The parts of `periods` that lie in `within`. Each keeps its other fields. */
export function intersect<T extends Period>(periods: readonly T[], within: readonly Period[]): T[] {
  const bounds = union(within);
  return periods.flatMap((period) =>
    bounds
      .filter((bound) => meet(period, bound))
      .map(({ from, to }) => ({ ...period, from: Math.max(from, period.from), to: Math.min(to, period.to) })),
  );
}

/** The parts of `periods` that lie outside `holes`. Each keeps its other fields. */
export function subtract<T extends Period>(periods: readonly T[], holes: readonly Period[]): T[] {
  const ends = [-Infinity, ...union(holes).flatMap(({ from, to }) => [from, to]), Infinity];
  const rest = ends.flatMap((from, at) => (at % 2 === 0 ? { from, to: ends[at + 1] as number } : []));
  return intersect(periods, rest);
}
