import { grouped, plural, sum } from '../../../model/counts.js';
import { hidesEvents, STATE_NAMES } from '../../../model/coverage.js';
import { HOUR, iso, shortTime } from '../../../model/time.js';
import type { PageCoverage } from './figures.js';
import { html } from './html.js';

const MOST_BARS = 168;
const MOST_TICKS = 8;
const [TOP, BASE] = [22, 162];

/** The least number of hours, from `least` up, that divides a day or is whole days. */
const roundHours = (least: number) => [1, 2, 3, 6, 12].find((hours) => hours >= least) ?? 24 * Math.ceil(least / 24);

/** Widths are percentages and there is no viewBox, so the text keeps its size in any window. */
export function chart({ hours, gaps, spans }: PageCoverage, span: { from: string; to: string }) {
  const hourOf = (time: string) => Date.parse(time) / HOUR;
  const first = hourOf(span.from);
  const length = hourOf(span.to) - first;
  const step = roundHours(length / MOST_BARS);
  const percent = (count: number) => `${+((100 * count) / length).toFixed(2)}%`;
  const bars = Array.from({ length: Math.ceil(length / step) }, (_, at) => ({
    ...{ start: at * step, width: Math.min(step, length - at * step), events: 0 },
  }));
  for (const { hour, events } of hours) {
    const bar = bars[Math.floor((hourOf(hour) - first) / step)];
    if (bar) bar.events += events;
  }
  const peak = Math.max(...bars.map(({ events, width }) => events / width));

  const doubts = spans
    .filter(hidesEvents)
    .map(({ from, to, state }) => ({ from: hourOf(from), to: hourOf(to), state }));
  const marks = bars.map(({ start, width, events }) => {
    const height = Math.max(2, Math.round(((BASE - TOP) * events) / width / peak));
    const rect = (kind: string, y: number, tall: number, share = 1) =>
      html`<rect class="${kind}" x="${percent(start + (width * (1 - share)) / 2)}" width="${percent(width * share)}" y="${y}" height="${tall}"/>`;
    const inBar = doubts.filter(({ from, to }) => from < first + start + width && to > first + start);
    const states = [...new Set(inBar.map(({ state }) => state))];
    const empty = states.length > 0 && `; ${states.map((state) => STATE_NAMES[state].toLowerCase()).join(', ')}`;
    return html`<g><title>${shortTime(iso((first + start) * HOUR))}: ${plural(events, 'event')}${empty}</title>${[
      empty && [rect('void', TOP, BASE - TOP), rect(states.includes('gap') ? 'gap' : 'doubt', BASE + 3, 7)],
      events > 0 && rect('bar', BASE - height, height, 0.8),
    ]}</g>`;
  });

  const every = roundHours(length / MOST_TICKS);
  const firstTick = Math.ceil(first / Math.min(every, 24)) * Math.min(every, 24) - first;
  const ticks = Array.from({ length: Math.ceil((length * 0.93 - firstTick) / every) }, (_, at) => {
    const offset = firstTick + at * every;
    const [day, clock] = shortTime(iso((first + offset) * HOUR)).split(' ');
    const x = percent(offset);
    return html`<g class="${at % 4 === 0 && offset < length * 0.78 ? 'tick' : 'tick minor'}"><line x1="${x}" x2="${x}" y1="${BASE + 12}" y2="${BASE + 28}"/>
      <text x="${x}" dx="4" y="${BASE + 26}">${every < 24 ? clock : day}</text>
      ${every < 24 && (at % 4 === 0 || clock === '00:00') && html`<text x="${x}" dx="4" y="${BASE + 41}">${day}</text>`}</g>`;
  });

  const summary = `${plural(sum(hours.map(({ events }) => events)), 'event')} in ${plural(length, 'hour')}${gaps.length > 0 ? `, with ${plural(gaps.length, 'gap')}` : ''}`;
  const scale = peak < 10 ? String(+peak.toPrecision(2)) : grouped(Math.round(peak));
  return html`<figure><svg width="100%" height="${BASE + 52}" role="img" aria-label="${summary}">
    <text y="${TOP - 7}">${scale} ${scale === '1' ? 'event' : 'events'} an hour</text>
    <line x2="100%" y1="${TOP}" y2="${TOP}" stroke-dasharray="3 3"/>${marks}
    <line x2="100%" y1="${BASE}" y2="${BASE}"/>${ticks}</svg>
    <figcaption>${summary}. Each bar is ${step === 1 ? 'one hour' : `the mean of ${step} hours`}.
    ${doubts.length > 0 && 'Where it is shaded, events may be missing.'}</figcaption></figure>`;
}
