import { REPAIRED } from '../../../ledger/mends.js';
import { type FileView, type RowsView, runQuery } from '../../../sql/query.js';
import type { Difference, Filed } from './conflicts.js';
import { excerptOf } from './html.js';

export const SAMPLE_BYTES = 160;
const SAMPLES = 3;

export interface Reason {
  reason: string;
  /** Rows of `rejects`. Long damage has one for each megabyte. */
  count: number;
  /** `bytes` is the size of the reject, and `raw` its first bytes as text. */
  samples: {
    key: string;
    offset: number;
    bytes: number;
    detail: string;
    raw: string;
    difference?: Difference;
    isWithheld?: true;
  }[];
}

const SQL = `
  SELECT reason, count(*) OVER (PARTITION BY reason) AS copies, _source_key, _source_offset, size, detail, head, org_id
  FROM (
    SELECT reason, _source_key, _source_offset, coalesce(octet_length(raw), 0) AS size,
      left(detail, 300) AS detail, raw[1:${SAMPLE_BYTES + 3}] AS head, org_id
    FROM rejects SEMI JOIN origins ON org_id = org AND _source_key = key AND _run_id = run
    WHERE reason <> '${REPAIRED}')
  QUALIFY row_number() OVER (PARTITION BY reason ORDER BY _source_key, _source_offset) <= ${SAMPLES}
  ORDER BY copies DESC, reason, _source_key, _source_offset`;

/** The rejects and conflicts of some objects, the commonest reason first. */
export async function readReasons(
  rejects: FileView,
  objects: readonly Filed[],
  compare: (filed: Filed, isIt: (offset: number, raw: Uint8Array) => boolean) => Promise<Difference | undefined>,
): Promise<Reason[]> {
  const rows = objects.map(({ org, object }) => ({ org, key: object.key, run: object.runId }));
  const specs = ['org', 'key', 'run'].map((name) => ({ name, type: 'text', shape: 'unique' }) as const);
  const origins: RowsView = { name: 'origins', specs, rows };
  const reasons: Reason[] = [];
  const result = await runQuery({ sql: SQL, views: [rejects, origins] });
  for await (const [reason, count, key, at, size, detail, head, org] of result.rows) {
    if (reasons.at(-1)?.reason !== reason) reasons.push({ reason: String(reason), count: Number(count), samples: [] });
    const [offset, bytes, start] = [Number(at), Number(size), Buffer.from(String(head ?? ''), 'base64')];
    const filed = reason === 'conflict' && objects.find((each) => each.org === org && each.object.key === key);
    const isIt = (other: number, raw: Uint8Array) =>
      other === offset && raw.length === bytes && start.equals(raw.subarray(0, start.length));
    const difference = filed ? await compare(filed, isIt) : undefined;
    reasons.at(-1)?.samples.push({
      ...{ key: String(key), offset, bytes, detail: String(detail ?? ''), raw: excerptOf(start, 0, SAMPLE_BYTES) },
      ...(difference && { difference }),
    });
  }
  return reasons;
}
