import type { OutcomeRules } from '../formats/format.js';
import type { Context } from '../ledger/context.js';
import type { ObjectRecord } from '../ledger/entry.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Partition } from '../ledger/partition.js';
import type { RunRecord, State } from '../ledger/state.js';
import { cellValue } from '../model/cell-value.js';
import type { Column } from '../model/columns.js';
import type { Outcomes } from '../model/outcomes.js';
import { UNDATED } from '../model/time.js';
import type { RejectFeed } from '../outputs/sinks/sink.js';
import { type RowReader, rowsOf } from '../table/object-rows.js';
import { REJECT_COLUMNS } from '../table/schema.js';

const REASON = REJECT_COLUMNS.filter(({ name }) => name === 'reason');

/** How many rejects of these objects have the outcome. Only their `reason` column is read. */
export async function countRejects(
  reader: Omit<RowReader, 'columns'>,
  partition: Partition,
  objects: readonly ObjectRecord[],
  { outcome, rules }: RejectFeed,
): Promise<number> {
  let count = 0;
  for await (const { batch, start, end } of rowsOf({ ...reader, columns: REASON }, partition, objects, 'rejects')) {
    for (let row = start; row < end; row++) {
      if (rules.ofReason(String(cellValue({ type: 'text' }, batch.columns[0] as Column, row))) === outcome) count++;
    }
  }
  return count;
}

/** What became of a run's records. The three add up to those that were not skipped. */
export async function outcomesOf(
  context: Context,
  ledger: Ledger,
  state: State,
  run: RunRecord,
  rules: OutcomeRules,
): Promise<Outcomes> {
  const { written: recovered, rejected } = run.tally;
  const reader = { signal: context.signal, report: context.report, store: ledger.store };
  let unrecoverable = 0;
  for (const { org, day, totals } of rejected > 0 ? Object.values(state.partitions) : []) {
    if (totals.rejected === 0 || !(day === UNDATED || day in run.writtenByDate)) continue;
    const partition = await ledger.partition(state, org, day);
    const own = [...partition.objects.values()].filter(
      ({ state, runId }) => state === 'committed' && runId === run.runId,
    );
    unrecoverable += await countRejects(reader, partition, own, { outcome: 'unrecoverable', rules });
  }
  return { recovered, failed: Math.max(0, rejected - unrecoverable), unrecoverable };
}
