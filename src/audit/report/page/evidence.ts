import { doubtLines } from '../../../model/evidence.js';
import { shortTime } from '../../../model/time.js';
import type { ConsumerStanding } from '../../evidence/consumers.js';
import type { EvidenceRecord } from '../../evidence/records.js';
import { html } from './html.js';
import { leftOut, prose, table, windowText } from './parts.js';

const MOST_ROWS = 100;

/** A guard leaves many heals that found nothing to do. */
const isRoutine = ({ action, confirmed, missingBefore }: EvidenceRecord) =>
  action === 'heal' && confirmed && missingBefore === 0;

function describe(record: EvidenceRecord) {
  const { by, org, narrowedBy, have, listSha256, listAfterSha256, target, masks, approvedBy, entry } = record;
  const window = record.from || record.to ? windowText(record) : by === null ? 'not recorded' : 'all time';
  const facts = [
    html`Window: ${[window, org, narrowedBy && `narrowed by ${narrowedBy}`].filter(Boolean).join(', ')}`,
    have && html`List: ${have}${record.idColumn && ` (${record.idColumn})`}, SHA-256 <code>${listSha256}</code>`,
    listAfterSha256 && listAfterSha256 !== listSha256 && html`List afterwards: <code>${listAfterSha256}</code>`,
    target && html`Target: ${target}${masks && `, masked: ${masks}`}`,
    ...doubtLines(record),
    record.error,
    approvedBy && html`Approved by ${approvedBy}`,
    html`${by === null ? 'Who began it is not recorded' : `By ${by}`}; ${entry === null ? 'in no ledger entry' : `ledger entry ${entry}`}`,
  ];
  return prose(html`<span class="note">${facts.map((fact) => fact && html`${fact}<br>`)}</span>`);
}

function rowOf(record: EvidenceRecord) {
  const { runId, action, status, startedAt, missingBefore, sent, refused, missingAfter } = record;
  const state =
    status === 'completed' ? '' : html`, <b class="warn">${status === 'started' ? 'has not ended' : status}</b>`;
  return [
    prose(html`<b>${action}</b> ${runId}, ${shortTime(startedAt)}${state}${describe(record)}`),
    ...[missingBefore, sent, refused, missingAfter].map((count) => count ?? '–'),
  ];
}

export function evidenceList(all: readonly EvidenceRecord[], consumers: readonly ConsumerStanding[]) {
  if (all.length === 0)
    return html`<p>No diff, replay or heal of this selection is recorded, so nothing is known of any consumer.</p>`;
  // A heal's row has the counts of its replay.
  const records = all.filter(({ heal }) => !all.some(({ runId, action }) => action === 'heal' && runId === heal));
  const kept = new Set([...records.slice(-5), ...records.filter((record) => !isRoutine(record)).slice(-MOST_ROWS)]);
  return html`${consumers.map(({ confirmed, isOpen, detail }) => html`<p class="${confirmed ? 'good' : isOpen ? 'warn' : 'note'}">${detail}</p>`)}
    ${consumers.length === 0 && html`<p class="warn">Not confirmed whole: no consumer was asked what it has.</p>`}
    ${table(['What', 'Missing before', 'Sent', 'Refused', 'Missing after'], records.filter((record) => kept.has(record)).map(rowOf))}
    ${leftOut(records.length - kept.size, 'earlier records')}
    <p class="note">Sent means that the target accepted the event. Only a later comparison shows that the consumer has it.
    The names are those that the operating system gave.</p>`;
}
