import type { Ledger } from '../../ledger/ledger.js';
import type { State } from '../../ledger/state.js';
import type { ColumnType } from '../../model/columns.js';
import { csvCell } from '../../model/csv.js';
import { iso } from '../../model/time.js';
import type { RowsView } from '../../sql/query.js';
import { reportRows } from './report.js';
import type { ReportRow } from './row.js';

export const REPORT_VIEW = 'pipeline_report';

const TYPES: Record<keyof ReportRow, ColumnType> = {
  ...{ org: 'text', module: 'text', layer: 'text', runId: 'text', kind: 'text', status: 'text' },
  ...{ startedAt: 'timestamp', endedAt: 'timestamp', windowFrom: 'timestamp', windowTo: 'timestamp' },
  ...{ written: 'int64', rolledBack: 'int64', objects: 'int64', bytes: 'int64', records: 'int64' },
  ...{ duplicates: 'int64', conflicts: 'int64', rejected: 'int64', skipped: 'int64', failed: 'int64' },
  ...{ error: 'text', config: 'text' },
};

/** In SQL and CSV the columns are named like those of the tables. */
const COLUMNS = (Object.keys(TYPES) as (keyof ReportRow)[]).map((field) => ({
  field,
  type: TYPES[field],
  name: field === 'org' ? 'org_id' : field.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
}));

/** A row with its times as ISO text. */
export interface ReportRecord extends Omit<ReportRow, 'startedAt' | 'endedAt' | 'windowFrom' | 'windowTo'> {
  startedAt: string;
  endedAt: string | null;
  windowFrom: string | null;
  windowTo: string | null;
}

export function toJson(row: ReportRow): ReportRecord {
  return Object.fromEntries(
    COLUMNS.map(({ field, type }) => {
      const value = row[field];
      return [field, type === 'timestamp' && typeof value === 'number' ? iso(value) : value];
    }),
  ) as unknown as ReportRecord;
}

export const CSV_HEADER = COLUMNS.map(({ name }) => name).join();
export const toCsv = (row: ReportRow) => Object.values(toJson(row)).map(csvCell).join();

export function reportView(ledger: Ledger, state: State): RowsView {
  async function* rows() {
    for await (const row of reportRows(ledger, state)) {
      const flat = { ...row, config: JSON.stringify(row.config) };
      yield Object.fromEntries(COLUMNS.map(({ name, field }) => [name, flat[field]]));
    }
  }
  return { name: REPORT_VIEW, specs: COLUMNS.map(({ name, type }) => ({ name, type, shape: 'unique' })), rows: rows() };
}
