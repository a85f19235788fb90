import { plural } from '../../../model/counts.js';
import { shortTime } from '../../../model/time.js';
import type { Figures } from './figures.js';
import type { History, Reversal, Run } from './history.js';
import { html } from './html.js';
import { leftOut, prose, table } from './parts.js';

const MOST_ROWS = 100;

const isRoutine = ({ status }: Run) => status === 'SUCCESS' || status === 'EMPTY';

/** The latest runs, and the latest that were not routine, however many routine ones followed. */
export function runList(runs: Run[], failures: History['failures'] = []) {
  if (runs.length === 0) return html`<p>No run was asked for this selection.</p>`;
  const kept = new Set([...runs.slice(-MOST_ROWS), ...runs.filter((run) => !isRoutine(run)).slice(-MOST_ROWS)]);
  const shown = runs.filter((run) => kept.has(run));
  const rows = shown.map((run) => [
    html`${run.runId}<br><span class="note">${run.kind}, ${shortTime(run.startedAt)}</span>`,
    prose(html`${run.module}<br><span class="note">${run.org}</span>`),
    run.from || run.to
      ? html`${run.from ? shortTime(run.from) : 'any time'} to<br>${run.to ? shortTime(run.to) : 'any time'}`
      : 'all time',
    isRoutine(run) ? run.status : html`<b class="${run.status === 'FAILED' ? 'bad' : 'warn'}">${run.status}</b>`,
    ...[run.written, run.rolledBack],
  ]);
  const errors = shown.flatMap(({ runId, module, error }) => (error ? [[runId, module, prose(error)]] : []));
  return [
    table(['Run', 'Table', 'Window', 'Status', 'Written', 'Rolled back'], rows),
    leftOut(runs.length - shown.length, 'earlier rows'),
    errors.length > 0 && html`<h3>Errors</h3>${table(['Run', 'Table', 'Error'], errors)}`,
    failures.slice(-MOST_ROWS).map(
      ({ runId, count, named }) => html`<h3>Run ${runId} ended without ${plural(count, 'object')}</h3>
      ${table(
        ['Object', 'Error'],
        named.map(({ key, error }) => [prose(html`<code class="key">${key}</code>`), prose(error)]),
      )}
      <p class="note">${count > named.length && `The ledger names the first ${named.length}. `}A later run tries them again; verify finds any that are still missing.</p>`,
    ),
    leftOut(failures.length - MOST_ROWS, 'earlier runs with failed objects'),
  ];
}

function explain({ kind, rows, restored, withdrew }: Reversal): string {
  if (kind === 'restore')
    return 'It put back the rows that the rollback had withdrawn, in place of any that were read since.';
  if (!withdrew) return 'It withdrew no event that was in the table.';
  const { objects, from, to, readAgain } = withdrew;
  const took = `It withdrew ${plural(rows ?? 0, 'row')} of ${plural(objects, 'object')}, with events from ${shortTime(from)} to ${shortTime(to)}.`;
  if (restored) return `${took} A restore has put them back.`;
  if (readAgain.objects === 0) return `${took} No run has read them again, so the table lacks them.`;
  const gave = `read again from the source, which gave ${plural(readAgain.rows, 'row')}`;
  if (readAgain.objects === objects) return `${took} They were ${gave}.`;
  return `${took} Of these objects, ${readAgain.objects} were ${gave}. The table lacks the others.`;
}

export function rollbackList(rollbacks: Reversal[]) {
  if (rollbacks.length === 0) return html`<p>Nothing was rolled back.</p>`;
  const rows = rollbacks.map((reversal) => {
    const { entry, time, kind, request, restored } = reversal;
    return [
      String(entry),
      shortTime(time),
      restored ? 'rollback, later undone' : kind,
      prose(html`${explain(reversal)}<br><span class="note">Asked: ${request}</span>`),
    ];
  });
  return html`<p>A rollback takes the rows of whole objects out of the table, usually to read those objects again. The balances
    count only what the table has now, so a row that was written twice counts once.</p>
    ${table(['Ledger entry', 'Time', 'Action', 'What happened'], rows)}`;
}

export function verifyResult({ verify: { ok, deep, findings, notices, checked }, unread, ledger, signature }: Figures) {
  const rows = findings
    .slice(0, MOST_ROWS)
    .map(({ kind, subject, message }) => [kind, prose(html`<code class="key">${subject}</code>`), prose(message)]);
  const depth = deep
    ? `It read ${plural(checked.objectsRead, 'object')} again and compared ${plural(checked.recordsCompared, 'record')}.`
    : html`It did not compare the rows with the source: <code>--deep</code> does.`;
  return html`<p><b class="${ok ? 'good' : 'bad'}">${ok ? 'No findings' : plural(findings.length, 'finding')}.</b>
    Verify ran for this page, over the whole destination. It checked the ledger up to entry ${checked.entries},
    ${plural(checked.files, 'file')} with ${plural(checked.rows, 'row')}, and ${plural(checked.objects, 'object')}. ${depth}</p>
    ${!ok && table(['Finding', 'Subject', 'Cause and fix'], rows)}${leftOut(findings.length - rows.length, 'findings')}
    ${notices.map((notice) => html`<p>Note: ${notice}</p>`)}
    ${unread.map(({ part, error }) => html`<p>The ${part} could not be read: ${error}</p>`)}
    <h3>Ledger</h3><dl><dt>Last entry</dt><dd id="entry">${String(ledger.entry)}</dd>
    <dt>Its SHA-256</dt><dd><code id="hash">${ledger.hash ?? 'none'}</code></dd>
    ${signature && html`<dt>Signed</dt><dd>at ${shortTime(signature.time)} by ${signature.by}, with the Ed25519 key <code id="key">${signature.key}</code></dd>`}</dl>
    <p class="note">Each entry holds the hash of the one before, so this hash stands for the whole history up to it.
    ${signature && html`The signature is of that history, and not of this page: <code>salvage verify --signature</code> checks it, and must show the same hash.`}</p>`;
}
