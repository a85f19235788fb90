import { CSV_HEADER, toCsv, toJson } from '../../../audit/report/forms.js';
import { reportRows } from '../../../audit/report/report.js';
import type { ReportRow } from '../../../audit/report/row.js';
import { readExisting } from '../../../ledger/destination.js';
import { grouped } from '../../../model/counts.js';
import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { iso } from '../../../model/time.js';
import { findRun, ledgerAt } from '../../app/find-run.js';
import type { Command } from '../../config/verbs.js';
import { printStreamed } from '../output.js';
import { printArray, printTable } from '../streamed-output.js';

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

/** Without `--html`, the exit code says that the report was read, whatever it shows. */
export const run: Command = async (settings) => {
  if (settings.html !== undefined) return (await import('../report-page.js')).writeReportPage(settings);
  if (settings.from || settings.to || settings.out)
    throw new UsageError('--from, --to and --out are for the page. Add --html, or leave them out.');
  if (settings.json && settings.csv) throw new UsageError('Choose one of --json and --csv.');
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const runId = settings.run === undefined ? undefined : (await findRun(settings)).runId;
  const org = settings.org?.trim().toLowerCase();
  async function* rowsAs<T>(form: (row: ReportRow) => T): AsyncIterable<T> {
    for await (const row of reportRows(ledger, state)) {
      if (row.runId === (runId ?? row.runId) && row.org === (org ?? row.org)) yield form(row);
    }
  }

  if (settings.json) await printArray(rowsAs(toJson), (row) => JSON.stringify(row));
  else if (settings.csv) await printCsv(rowsAs(toCsv));
  else await printTable(HEADER, rowsAs(cellsOf), (cells) => cells);
  return EXIT.complete;
};

async function printCsv(lines: AsyncIterable<string>): Promise<void> {
  await printStreamed(CSV_HEADER);
  for await (const line of lines) if (!(await printStreamed(line))) return;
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
