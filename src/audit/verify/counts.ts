import { urlOf } from '../../ingest/plan/choose.js';
import type { Table, Totals } from '../../ledger/entry.js';
import { type Partition, rowCount, totalsOf } from '../../ledger/partition.js';
import { partitionKey } from '../../ledger/state.js';
import { balances, plural, sum } from '../../model/counts.js';
import { sameJson } from './history.js';
import type { Inspection } from './inspection.js';
import { REBUILD } from './report.js';

/** Checks that a partition's counts in the ledger agree with each other. It reads no file. */
export function checkCounts({ report, starts }: Inspection, partition: Partition, totals: Totals): void {
  const add = (kind: string, subject: string, cause: string) => report.add(kind, subject, `${cause} ${REBUILD}`);
  const actual = totalsOf(partition);
  // A writer may leave these out.
  for (const name of ['digests', 'sources', 'outside'] as const) if (!totals[name]) delete actual[name];
  const wrong = (Object.keys(actual) as (keyof Totals)[]).filter((name) => !sameJson(actual[name], totals[name]));
  if (wrong.length > 0) {
    const figures = wrong
      .map((name) => `${name} ${JSON.stringify(totals[name])} instead of ${JSON.stringify(actual[name])}`)
      .join(', ');
    add('totals', partitionKey(partition.org, partition.day), `Its totals disagree with its objects: ${figures}.`);
  }

  const held: Record<Table, Map<string, number>> = { events: new Map(), rejects: new Map() };
  for (const { table, path, rows, spans } of partition.files.values()) {
    const spanned = sum(spans.map(([, count]) => count));
    if (spanned !== rows) add('spans', path, `It has ${plural(rows, 'row')}, and its spans cover ${spanned}.`);
    for (const [id, count] of spans) {
      if (!partition.objects.has(id)) add('spans', path, `It holds rows of ${id}, which is not an object of its day.`);
      held[table].set(id, (held[table].get(id) ?? 0) + count);
    }
  }

  for (const object of partition.objects.values()) {
    report.checked.objects++;
    const { id, state, records, written, duplicates, conflicts, rejected, skipped, account } = object;
    const name = urlOf(object);
    if (!balances(object)) {
      const parts = JSON.stringify({ written, duplicates, conflicts, rejected, skipped });
      add('unbalanced', name, `Its ${plural(records, 'record')} do not balance with ${parts}.`);
    }
    if (account.total !== account.records + account.space + account.rejects) {
      add('unbalanced', name, `Its bytes do not add up: ${JSON.stringify(account)}.`);
    }
    if (!starts.has(object.runId)) add('ledger-altered', name, `Its run ${object.runId} has no start entry.`);
    for (const table of ['events', 'rejects'] as const) {
      const [due, rows] = [state === 'committed' ? rowCount(object, table) : 0, held[table].get(id) ?? 0];
      if (rows !== due) add('spans', name, `It should have ${plural(due, 'row')} in ${table}/, and has ${rows}.`);
    }
  }
}
