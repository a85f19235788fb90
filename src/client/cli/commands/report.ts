import { describeSignature } from '../../../audit/evidence/signature.js';
import { CSV_HEADER, toCsv, toJson } from '../../../audit/report/forms.js';
import type { ReportRow } from '../../../audit/report/row.js';
import { grouped } from '../../../model/counts.js';
import { uncheckedLines } from '../../../model/coverage.js';
import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { iso } from '../../../model/time.js';
import { evidenceReport, signReport } from '../../app/evidence.js';
import { report } from '../../app/report.js';
import type { Settings } from '../../config/flags.js';
import type { Command } from '../command.js';
import { evidenceLines, printEvidence } from '../evidence-lines.js';
import { note, print, printResult, printStreamed } from '../output.js';
import { printArray, printTable } from '../streamed-output.js';
import { terminalObserver, verifyingObserver } from '../terminal.js';

const HEADER = [
  'run',
  'org',
  'module',
  'status',
  'started',
  'seconds',
  'from',
  'to',
  'written',
  'rolled back',
  'error',
];

/** Without `--html`, the exit code is 0 whatever the rows say. */
export const run: Command = async (settings) => {
  if (settings.html !== undefined) return printPage(settings);
  if (settings.json && settings.csv) throw new UsageError('Choose one of --json and --csv.');
  if (settings.sign !== undefined) return printSignature({ ...settings, sign: settings.sign });
  if (settings.evidence) return printEvidence(settings, await evidenceReport(settings));
  const rows = await report(settings, terminalObserver());
  if (settings.json) await printArray(rows, (row) => JSON.stringify(toJson(row)));
  else if (settings.csv) await printCsv(rows);
  else await printRuns(settings, rows);
  return EXIT.complete;
};

async function printRuns(settings: Settings, rows: AsyncIterable<ReportRow>): Promise<void> {
  await printTable(HEADER, rows, cellsOf);
  const found = settings.run === undefined ? await evidenceReport(settings) : undefined;
  if (found?.evidence.length) print('', ...evidenceLines(found));
}

async function printSignature(settings: Settings & { sign: string }): Promise<number> {
  const signature = await signReport(settings, verifyingObserver());
  printResult(settings, signature, [
    describeSignature(signature),
    'To check it: "salvage verify --signature PUBLIC_KEY"',
  ]);
  return EXIT.complete;
}

async function printPage(settings: Settings): Promise<number> {
  const { reportPage } = await import('../../app/report-page.js');
  const { figures, html, file } = await reportPage(settings, verifyingObserver());
  const { headline, points, unchecked } = figures.verdict;
  const details = [...points, ...uncheckedLines({ unchecked })].map((line) => `  ${line}`);
  const signed = figures.signature ? [describeSignature(figures.signature)] : [];
  if (file) printResult(settings, figures, [`${headline}. Wrote ${file}.`, ...details, ...signed]);
  else print(...html.trimEnd().split('\n'));
  if (!file || settings.json) note(`${headline}.`);
  return figures.verify.ok ? EXIT.complete : EXIT.failed;
}

async function printCsv(rows: AsyncIterable<ReportRow>): Promise<void> {
  await printStreamed(CSV_HEADER);
  for await (const row of rows) if (!(await printStreamed(toCsv(row)))) return;
}

function cellsOf(row: ReportRow): string[] {
  const { runId, org, module, status, startedAt, endedAt, windowFrom, windowTo, written, rolledBack, error } = row;
  const time = (at: number | null) => (at === null ? '' : iso(at).replace(/\.\d+Z$/, 'Z'));
  const seconds = endedAt === null ? '' : ((endedAt - startedAt) / 1000).toFixed(1);
  const counts = [grouped(written), rolledBack > 0 ? grouped(rolledBack) : ''];
  return [
    runId,
    org ?? '',
    module,
    status,
    time(startedAt),
    seconds,
    time(windowFrom),
    time(windowTo),
    ...counts,
    error ?? '',
  ];
}
