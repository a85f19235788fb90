import { endOfValue } from '../../codecs/json/walk.js';
import type { StoredRow } from '../format.js';
import { COLUMNS, ENVELOPE_KEYS } from './columns.js';

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;
const WRAPPERS = '{"_wrappers":';

/** The original text of the fields that have no column: `_extra` without `_wrappers`. */
function unknownFields(extra: string): string {
  if (!extra.startsWith(WRAPPERS)) return extra.slice(1, -1);
  const bytes = Buffer.from(extra);
  return bytes.subarray(endOfValue(bytes, WRAPPERS.length) + 1, -1).toString();
}

/** Rebuilds the event's JSON from a row, with the envelope's original keys and `data` byte for byte. */
export function envelopeOf(row: StoredRow): string {
  const fields: string[] = [];
  for (const [index, key] of ENVELOPE_KEYS.entries()) {
    const value = row[COLUMNS[index]?.name ?? key] ?? null;
    if (value === null) continue;
    const isBare = typeof value !== 'string' || key === 'data' || (key === 'schema_version' && NUMBER.test(value));
    fields.push(`"${key}":${isBare ? value : JSON.stringify(value)}`);
  }
  const unknown = typeof row._extra === 'string' ? unknownFields(row._extra) : '';
  if (unknown) {
    // A column holds the last value of a repeated key, so the earlier values in `_extra` must come before it.
    const repeats = Object.keys(JSON.parse(`{${unknown}}`)).some((key) => ENVELOPE_KEYS.includes(key));
    fields.splice(repeats ? 0 : fields.length, 0, unknown);
  }
  return `{${fields.join()}}`;
}
