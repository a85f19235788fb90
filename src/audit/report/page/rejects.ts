import { type FileView, type RowsView, runQuery } from '../../../sql/query.js';
import type { Origin } from './balance.js';
import { visibleBytes } from './html.js';

export const SAMPLE_BYTES = 160;
const SAMPLES = 3;

export interface Reason {
  reason: string;
  count: number;
  /** `bytes` is the size of the reject, and `raw` its first bytes as text. */
  samples: { key: string; offset: number; bytes: number; detail: string; raw: string }[];
}

const SQL = `
  SELECT reason, count(*) OVER (PARTITION BY reason) AS copies, _source_key, _source_offset, size, detail, head
  FROM (
    SELECT reason, _source_key, _source_offset, coalesce(octet_length(raw), 0) AS size,
      left(detail, 300) AS detail, raw[1:${SAMPLE_BYTES}] AS head
    FROM rejects SEMI JOIN origins ON org_id = org AND _source_key = key AND _run_id = run)
  QUALIFY row_number() OVER (PARTITION BY reason ORDER BY _source_key, _source_offset) <= ${SAMPLES}
  ORDER BY copies DESC, reason, _source_key, _source_offset`;

/** The rejects and conflicts of some objects, the commonest reason first. */
export async function readReasons(rejects: FileView, rows: Origin[]): Promise<Reason[]> {
  const specs = ['org', 'key', 'run'].map((name) => ({ name, type: 'text', shape: 'unique' }) as const);
  const origins: RowsView = { name: 'origins', specs, rows };
  const reasons: Reason[] = [];
  const result = await runQuery({ sql: SQL, views: [rejects, origins] });
  for await (const [reason, count, key, offset, bytes, detail, head] of result.rows) {
    if (reasons.at(-1)?.reason !== reason) reasons.push({ reason: String(reason), count: Number(count), samples: [] });
    reasons.at(-1)?.samples.push({
      ...{ key: String(key), offset: Number(offset), bytes: Number(bytes), detail: String(detail ?? '') },
      raw: visibleBytes(Buffer.from(String(head ?? ''), 'base64')),
    });
  }
  return reasons;
}
