import { createHash } from 'node:crypto';
import { plural } from '../../../model/counts.js';
import { shortTime } from '../../../model/time.js';
import { rollbackList, runList, verifyResult } from './audit-sections.js';
import {
  byteBalance,
  duplicatesAndConflicts,
  hourlyCoverage,
  recordBalance,
  rejectsByReason,
} from './data-sections.js';
import { evidenceList } from './evidence.js';
import type { Figures } from './figures.js';
import { html } from './html.js';
import { section, windowText } from './parts.js';
import { repairList } from './repairs.js';
import { STYLE } from './style.js';
import { verdictOf } from './verdict.js';

const STYLE_HASH = createHash('sha256').update(STYLE.source).digest('base64');

function verdictBox(figures: Figures) {
  const { level, headline, points, unchecked } = verdictOf(figures);
  // The others are among the points.
  const settled = (figures.consumers ?? []).filter(({ isOpen, missing }) => !isOpen && missing === 0);
  const total = figures.balance?.total;
  const equation =
    total &&
    html`<p>What was read: ${plural(total.records, 'record')} in ${plural(total.objects, 'object')} = <b>${total.written} written</b>
    + ${plural(total.duplicates, 'duplicate')} + ${total.rejected} rejected + ${total.skipped} skipped.</p>`;
  return html`<section id="verdict" class="${level}"><h2>${headline}</h2>
    ${points.length > 0 && html`<ul>${points.map((point) => html`<li>${point}</li>`)}</ul>`}${equation}
    ${settled.map(({ detail }) => html`<p>${detail}</p>`)}
    ${unchecked.map((text) => html`<p class="note">Not checked: ${text}</p>`)}</section>`;
}

/** The whole page. Its Content-Security-Policy allows its own style sheet and nothing else. */
export function renderPage(figures: Figures): string {
  const { dest, sources, org, window, madeAt, balance, coverage, rejects, runs, failures, rollbacks } = figures;
  const { repairs = [], evidence, consumers = [] } = figures;
  // The reasons for rejects come before every table that can be long.
  const hasRejects = (balance?.total.rejected ?? 0) > 0;
  const rejectsSection = section('rejects', 'Rejects', rejects && rejectsByReason(rejects));
  const evidenceSection = section('evidence', 'Consumers', evidence && evidenceList(evidence, consumers));
  return html`<!doctype html>
    <html lang="en"><head><meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'sha256-${STYLE_HASH}'; base-uri 'none'; form-action 'none'">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>Recovery report: ${dest}</title><style>${STYLE}</style></head>
    <body><main><h1>Recovery report</h1>${verdictBox(figures)}
    <dl><dt>Destination</dt><dd>${dest}</dd>
    ${sources.map((source) => html`<dt>Source</dt><dd>${source}</dd>`)}
    <dt>Organisation</dt><dd>${org ?? 'all'}</dd><dt>Window</dt><dd>${windowText(window)}</dd>
    <dt>Made</dt><dd>${shortTime(madeAt)} by Salvage. All times are UTC.</dd></dl>
    ${[
      hasRejects && rejectsSection,
      (evidence?.length ?? 1) > 0 && evidenceSection,
      section('coverage', 'Coverage by hour', coverage && hourlyCoverage(coverage)),
      !hasRejects && rejectsSection,
      repairs.length > 0 && section('repairs', 'Repairs', repairList(repairs)),
      section('duplicates', 'Duplicates and conflicts', balance && duplicatesAndConflicts(balance, rejects)),
      section('records', 'Balance of records', balance && recordBalance(balance)),
      section('bytes', 'Balance of bytes', balance && byteBalance(balance)),
      section('runs', 'Runs', runs && runList(runs, failures)),
      evidence?.length === 0 && evidenceSection,
      section('rollbacks', 'Rollbacks and restores', rollbacks && rollbackList(rollbacks)),
      section('verify', 'Verify result', verifyResult(figures)),
    ]}
    </main></body></html>\n`.source;
}
