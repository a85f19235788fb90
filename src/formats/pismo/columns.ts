import type { ColumnSpec } from '../../model/columns.js';

export const COLUMNS: readonly ColumnSpec[] = [
  { name: 'event_id', type: 'text', shape: 'unique' },
  { name: 'cid', type: 'text', shape: 'unique' },
  { name: 'event_org_id', type: 'text', shape: 'repetitive' },
  { name: 'event_type', type: 'text', shape: 'repetitive' },
  { name: 'domain', type: 'text', shape: 'repetitive' },
  { name: 'schema_version', type: 'text', shape: 'repetitive' },
  { name: 'arrival_epoch', type: 'int64', shape: 'unique' },
  { name: 'timestamp', type: 'text', shape: 'unique' },
  { name: 'data', type: 'text', shape: 'bulky', json: true },
  { name: '_extra', type: 'text', shape: 'bulky', json: true },
];

/** The envelope key that fills each column but `_extra`. */
export const ENVELOPE_KEYS = COLUMNS.slice(0, -1).map(({ name }) => (name === 'event_org_id' ? 'org_id' : name));

/** In a shape, a column's hole has the column's number. This one stands for the next member of `_extra`. */
export const EXTRA_HOLE = ENVELOPE_KEYS.length;
