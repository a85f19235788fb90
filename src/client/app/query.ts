import { REPORT_VIEW, reportView } from '../../audit/report/forms.js';
import { explainMissing, stateAt } from '../../audit/report/state-at.js';
import { readExisting } from '../../ledger/destination.js';
import type { Table } from '../../ledger/entry.js';
import { SqlMistake } from '../../model/errors.js';
import { parseWindow } from '../../model/time.js';
import { LocalFiles } from '../../sql/local-files.js';
import { type QueryResult, runQuery, type View, viewsUsedBy } from '../../sql/query.js';
import { moduleNames, moduleView, tableView } from '../../sql/table-views.js';
import { coverageOf } from '../../table/coverage/coverage.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { warnOf } from './coverage.js';
import { ledgerAt } from './find-run.js';

/** DuckDB has only the views that the SQL names, so its guess at a missing one is one of its own system tables. */
function withViews({ message, cause }: SqlMistake, names: string[]): SqlMistake {
  const told = message.replace(/^(Catalog Error: Table with name .*)\nDid you mean .*/, '$1');
  return new SqlMistake(`${told.trimEnd()}\nThe views are: ${names.join(', ')}.`, { cause });
}

/** Runs SQL over the destination's views, which last until `use` has ended. */
export async function withQuery<T>(
  settings: Settings,
  { sql, signal, log }: { sql: string } & Pick<Observer, 'signal' | 'log'>,
  use: (result: QueryResult) => Promise<T>,
): Promise<T> {
  const window = parseWindow(settings.from, settings.to);
  const ledger = await ledgerAt(settings);
  const latest = await readExisting(ledger);
  const at = settings.at?.trim();
  const state = at === undefined ? latest : await stateAt(ledger, latest, at);
  const local = new LocalFiles(ledger.store);
  try {
    const tables = viewsUsedBy(sql, ['events', 'rejects']) as Table[];
    const views: View[] = [];
    for (const table of tables) views.push(await tableView(ledger, state, local, table, window));
    for (const name of viewsUsedBy(sql, moduleNames(state))) views.push(await moduleView(state, local, name));
    if (viewsUsedBy(sql, [REPORT_VIEW]).length > 0) views.push(reportView(ledger, state));
    const hasWindow = window.from !== undefined || window.to !== undefined;
    if (hasWindow && views.some(({ name }) => name !== REPORT_VIEW))
      warnOf(await coverageOf(ledger, state, { window }), { log });
    return await use(await runQuery({ sql, views, signal, ...window }));
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof SqlMistake) throw withViews(error, ['events', 'rejects', REPORT_VIEW, ...moduleNames(state)]);
    throw explainMissing(error, latest, state, at);
  } finally {
    await local.close();
  }
}
