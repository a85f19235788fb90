import { reportRows } from '../../audit/report/report.js';
import { type ReportRow, SINK_LAYER } from '../../audit/report/row.js';
import { describeUnknownOrg, readExisting } from '../../ledger/destination.js';
import { UsageError } from '../../model/errors.js';
import type { Settings } from '../config/flags.js';
import { orgOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { findRun, ledgerAt } from './find-run.js';

/** What each run did, by organisation and module. The rows are read from the ledger as the caller iterates. */
export async function report(settings: Settings, { log }: Pick<Observer, 'log'>): Promise<AsyncIterable<ReportRow>> {
  if (settings.from || settings.to || settings.out)
    throw new UsageError('--from, --to and --out are for the page. Add --html, or leave them out.');
  if (settings.deep)
    log('--deep is for the page, so nothing was verified. Add --html, or run "salvage verify --deep".');
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const runId = settings.run === undefined ? undefined : (await findRun(settings)).runId;
  const org = orgOf(settings);
  // No error, since an organisation can have runs before it has an object.
  const unknown = describeUnknownOrg(ledger, state, org);
  if (unknown) log(unknown);
  return (async function* () {
    for await (const row of reportRows(ledger, state)) {
      if (row.runId === (runId ?? row.runId) && (row.org === (org ?? row.org) || row.layer === SINK_LAYER)) yield row;
    }
  })();
}
