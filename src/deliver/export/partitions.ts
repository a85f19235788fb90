import { cellValue } from '../../model/cell-value.js';
import type { Batch, Column } from '../../model/columns.js';
import { selectRows } from '../../parquet/select-rows.js';
import type { Selection } from '../selection/selection.js';

export interface OrgDay {
  org: string;
  date: string;
}

/** The selection by organisation and day, from one reading. Read each one's batches before asking for the next. */
export async function* partitionsOf(selection: Selection): AsyncGenerator<OrgDay & { batches: AsyncIterable<Batch> }> {
  const slices = slicesOf(selection);
  try {
    let next = (await slices.next()).value;
    async function* batchesOf({ org, date }: OrgDay) {
      for (; next?.org === org && next.date === date; next = (await slices.next()).value) yield next.batch;
    }
    while (next) yield { org: next.org, date: next.date, batches: batchesOf(next) };
  } finally {
    await slices.return(undefined);
  }
}

/** The batches, cut wherever the organisation or the day changes. */
async function* slicesOf(selection: Selection): AsyncGenerator<OrgDay & { batch: Batch }, undefined> {
  const names = selection.columns.map(({ name }) => name);
  for await (const batch of selection.batches(['org_id', '"date"'])) {
    const textAt = (name: string, row: number) =>
      cellValue({ type: 'text' }, batch.columns[names.indexOf(name)] as Column, row) as string;
    for (let start = 0, end = 0; start < batch.rows; start = end) {
      const [org, date] = [textAt('org_id', start), textAt('date', start)];
      while (end < batch.rows && textAt('org_id', end) === org && textAt('date', end) === date) end++;
      yield { org, date, batch: end - start === batch.rows ? batch : selectRows(batch, [[start, end]]) };
    }
  }
}
