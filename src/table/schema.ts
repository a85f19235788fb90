import type { Format } from '../formats/format.js';
import type { Table } from '../ledger/entry.js';
import type { ColumnSpec } from '../model/columns.js';

/** Where a row came from. Both tables have them. */
export const ORIGIN_COLUMNS: readonly ColumnSpec[] = [
  { name: '_source_key', type: 'text', shape: 'repetitive' },
  { name: '_source_offset', type: 'int64', shape: 'unique' },
  { name: '_run_id', type: 'text', shape: 'repetitive' },
  { name: '_run_time', type: 'timestamp', shape: 'repetitive' },
];

export const REJECT_COLUMNS: readonly ColumnSpec[] = [
  { name: 'raw', type: 'bytes', shape: 'bulky' },
  { name: 'reason', type: 'text', shape: 'repetitive' },
  { name: 'detail', type: 'text', shape: 'bulky' },
  ...ORIGIN_COLUMNS,
];

export function columnsOf(table: Table, format: Format): readonly ColumnSpec[] {
  if (table === 'rejects') return REJECT_COLUMNS;
  return [...format.columns, { name: '_event_time', type: 'timestamp', shape: 'unique' }, ...ORIGIN_COLUMNS];
}

/** The columns that users see. */
export const shownColumnsOf = (table: Table, format: Format): readonly ColumnSpec[] =>
  columnsOf(table, format).filter(({ isInternal }) => !isInternal);
