import { groupBy } from '../../../model/collections.js';
import { plural } from '../../../model/counts.js';
import { STATE_NAMES, worstOf } from '../../../model/coverage.js';
import { shortTime } from '../../../model/time.js';
import { addSums, type Balance, isBalanced, NO_SUMS, type Sums } from './balance.js';
import { chart } from './chart.js';
import type { PageCoverage } from './figures.js';
import { html } from './html.js';
import { leftOut, prose, table } from './parts.js';
import { type Reason, SAMPLE_BYTES } from './rejects.js';

const MOST_DAYS = 62;
const MOST_SPANS = 100;

type Columns = Partial<Record<keyof Sums, string>>;
const RECORDS: Columns = {
  ...{ objects: 'Objects', records: 'Records', written: 'Written' },
  ...{ duplicates: 'Duplicates', rejected: 'Rejected', skipped: 'Skipped' },
};
const BYTES: Columns = {
  ...{ storedBytes: 'As stored', totalBytes: 'Decompressed' },
  ...{ recordBytes: 'In records', spaceBytes: 'White space', rejectBytes: 'In rejects' },
};

function byDay({ days, total }: Balance, columns: Columns) {
  const fields = Object.keys(columns) as (keyof Sums)[];
  const row = (name: string, sums: Sums) => [
    ...[name, ...fields.map((field) => sums[field])],
    isBalanced(sums) ? 'yes' : html`<b class="bad">NO</b>`,
  ];
  const over = (period: string, rows: ReturnType<typeof row>[]) =>
    table([period, ...Object.values(columns), 'Balances'], rows, row('In all', total));
  const daily = over(
    'Day',
    days.map((day) => row(day.date, day)),
  );
  if (days.length <= MOST_DAYS) return daily;
  const months = [...groupBy(days, ({ date }) => date.slice(0, 7))];
  const monthly = months.map(([month, ofMonth]) => row(month, ofMonth.reduce<Sums>(addSums, NO_SUMS)));
  return html`${over('Month', monthly)}<details><summary>All ${days.length} days</summary>${daily}</details>`;
}

export const recordBalance = (balance: Balance) => html`
  <p>Every record that was read is written, a duplicate, rejected, or skipped because it carries no event by design.
  An object that reaches into the window counts whole, under the day that it is filed by.</p>${byDay(balance, RECORDS)}`;

export const byteBalance = (balance: Balance) => html`
  <p>Every decompressed byte belongs to a record, to the space between records, or to a reject.</p>${byDay(balance, BYTES)}`;

export function hourlyCoverage(coverage: PageCoverage) {
  const { span, complete, unchecked, untimed, stray } = coverage;
  const { spans, omitted = 0 } = worstOf(coverage, MOST_SPANS);
  const rows = spans.map(({ from, to, org, state, detail }) => [
    html`<b class="${state === 'gap' ? 'warn' : 'bad'}">${STATE_NAMES[state]}</b>`,
    ...[shortTime(from), shortTime(to)],
    prose(html`${detail}<br><span class="note">${org}</span>`),
  ]);
  return [
    span ? chart(coverage, span) : html`<p>There is no event with a time to chart.</p>`,
    untimed > 0 && html`<p>Not in the chart: ${plural(untimed, 'event')} without a time.</p>`,
    stray > 0 && html`<p>Not in the chart: ${plural(stray, 'event')} dated far from the days of the archive.</p>`,
    complete
      ? html`<p>Finished runs have listed this time, and read every object of it that they found.
        ${unchecked.length === 0 && 'The archive shows no gap.'}</p>`
      : [table(['State', 'From', 'Until', 'Why'], rows), leftOut(omitted, 'spans')],
  ];
}

const samplesOf = ({ samples }: Reason) =>
  samples.map(
    ({ key, offset, bytes, detail, raw, difference, isWithheld }) => html`
    <div class="sample"><code class="key">${key}</code>
    <p class="note">Offset ${offset}, ${plural(bytes, 'byte')}${bytes > SAMPLE_BYTES && !difference && !isWithheld && ', of which the first are shown'}. <bdi>${detail}</bdi></p>
    ${
      difference
        ? html`<p class="note">In <code>${difference.column}</code>, this copy has:</p><pre>${difference.other}</pre>
          <p class="note">The kept copy has:</p><pre>${difference.kept}</pre>`
        : isWithheld
          ? html`<p class="note">Its bytes are withheld, since values are masked.</p>`
          : html`<pre>${raw}</pre>`
    }</div>`,
  );

const isConflict = ({ reason }: Reason) => reason === 'conflict';

export function rejectsByReason(all: Reason[]) {
  const reasons = all.filter((reason) => !isConflict(reason));
  if (reasons.length === 0) return html`<p>No object with an event of this selection has a reject.</p>`;
  return html`<p>The table <code>rejects</code> holds them all. Offsets count decompressed bytes, and <code>\\xNN</code> is a byte that is not text.
    Long damage takes a row for each megabyte, and one row may stand for the whole rest of an object.</p>
    ${table(
      ['Reason', 'Rows'],
      reasons.map(({ reason, count }) => [reason, count]),
    )}
    ${reasons.map((each) => html`<h3>${each.reason}: ${each.samples.length} of ${each.count}</h3>${samplesOf(each)}`)}`;
}

export function duplicatesAndConflicts({ total: { duplicates, conflicts } }: Balance, reasons: Reason[] = []) {
  if (duplicates === 0) return html`<p>No record was dropped as a duplicate.</p>`;
  const rows = [
    ['Same content as the kept copy: dropped', duplicates - conflicts],
    ['Conflict, other content: stored in rejects', conflicts],
  ];
  return html`<p>Where an event came more than once, the table keeps one copy.</p>
    ${table(['Further copies', 'Records'], rows, ['In all', duplicates])}
    ${reasons.filter(isConflict).map((each) => html`<h3>Conflicts: ${each.samples.length} of ${each.count}</h3>${samplesOf(each)}`)}`;
}
