import { shortTime } from '../../../model/time.js';
import { type Content, html } from './html.js';

export function windowText({ from, to }: { from: string | null; to: string | null }): string {
  return (
    [from && `from ${shortTime(from)}`, to && `until ${shortTime(to)}`].filter(Boolean).join(' ') ||
    'all that the runs were asked for'
  );
}

export const section = (id: string, title: string, body: Content) => html`
  <section id="${id}"><h2>${title}</h2>${body || html`<p class="bad">This could not be read: see the verify result.</p>`}</section>`;

/** A column of numbers is set to the right. `total` is the last row, in bold. On a phone, each cell has its label. */
export function table(header: string[], rows: Content[][], total?: Content[]) {
  const numeric = header.map((_, at) => rows.some((row) => typeof row[at] === 'number'));
  const style = (at: number) => numeric[at] && html` class="n"`;
  const line = (cells: Content[]) =>
    html`<tr>${cells.map((cell, at) => html`<td${style(at)} data-label="${header[at]}">${cell}</td>`)}</tr>\n`;
  return html`<div class="scroll"><table${header.length > 2 && html` class="wide"`}>
    <thead><tr>${header.map((name, at) => html`<th scope="col"${style(at)}>${name}</th>`)}</tr></thead>
    <tbody>${rows.map(line)}</tbody>${total && html`<tfoot>${line(total)}</tfoot>`}</table></div>`;
}

/** For a cell that may be long, and so may wrap anywhere. */
export const prose = (text: Content) => html`<div class="prose">${text}</div>`;

export const leftOut = (count: number, what: string) =>
  count > 0 && html`<p class="note">Left out: ${count} ${what}. <code>--json</code> gives them all.</p>`;
