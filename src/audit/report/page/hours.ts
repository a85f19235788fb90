import { sum } from '../../../model/counts.js';
import { DAY, HOUR, hourOf, iso, startOf, type Window } from '../../../model/time.js';
import { type FileView, runQuery } from '../../../sql/query.js';

/** Times are ISO text, on the hour, and each `to` is excluded. */
export interface Hours {
  /** Absent where there is no hour to chart. */
  span?: { from: string; to: string };
  /** Only the hours that have events. */
  hours: { hour: string; events: number }[];
  /** Events without a time, and events whose time lies far from every day of the archive. */
  untimed: number;
  stray: number;
}

/** The events of the window by the start of their hour. Those without a time are under null. */
export async function countHours(events: FileView, { from, to }: Window): Promise<Map<number | null, number>> {
  const inside = ['true', from !== undefined && `ms >= ${from}`, to !== undefined && `ms < ${to}`].filter(Boolean);
  const sql = `SELECT floor(ms / ${HOUR})::BIGINT, count(*) FROM (SELECT epoch_ms(_event_time) AS ms FROM events)
    WHERE ms IS NULL OR (${inside.join(' AND ')}) GROUP BY 1 ORDER BY 1`;
  const counts = new Map<number | null, number>();
  for await (const [hour, count] of (await runQuery({ sql, views: [events] })).rows) {
    counts.set(hour === null ? null : Number(hour) * HOUR, Number(count));
  }
  return counts;
}

/**
 * An open end of the window extends to the events, or to the window that recoveries were given (`asked`), so that a
 * missing first or last day is in the chart too. `dates` are the archive's sorted days. Events far from them are left
 * out, so that one event dated 1970 does not stretch the chart.
 */
export function hoursOf(counts: Map<number | null, number>, window: Window, asked: Window, dates: string[]): Hours {
  const timed = [...counts].filter((pair): pair is [number, number] => pair[0] !== null);
  const untimed = counts.get(null) ?? 0;
  const [earliest, latest] = [startOf(dates[0] ?? '') - DAY, startOf(dates.at(-1) ?? '') + 2 * DAY];
  const near = timed.filter(([hour]) => hour >= earliest && hour < latest);
  const anchors = (near.length > 0 ? near : timed).map(([hour]) => hour);
  const afterLast = (anchors.at(-1) ?? -Infinity) + HOUR;
  const start = window.from ?? Math.min(anchors[0] ?? Infinity, asked.from ?? Infinity);
  const lastEnded = hourOf(Date.now());
  const end = Math.max(afterLast, Math.min(window.to ?? asked.to ?? -Infinity, lastEnded));
  const [from, to] = [hourOf(start), Math.ceil(end / HOUR) * HOUR];
  const charted = timed.filter(([hour]) => hour >= from && hour < to);
  const stray = sum(timed.map(([, events]) => events)) - sum(charted.map(([, events]) => events));
  if (from >= to || (timed.length === 0 && untimed > 0)) return { hours: [], untimed, stray };
  const hours = charted.map(([hour, events]) => ({ hour: iso(hour), events }));
  return { span: { from: iso(from), to: iso(to) }, hours, untimed, stray };
}
