import { countHoles, filled, SHAPE } from '../../codecs/json/shape.js';
import { endOfValue, itemsOf } from '../../codecs/json/walk.js';
import type { Original, StoredRow } from '../format.js';
import { COLUMNS, ENVELOPE_KEYS, EXTRA_HOLE } from './columns.js';

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;
const WRAPPERS = '{"_wrappers":';

/** The original text of the fields that have no column: `_extra` without `_wrappers`. */
function unknownFields(extra: string): string {
  if (!extra.startsWith(WRAPPERS)) return extra.slice(1, -1);
  const bytes = Buffer.from(extra);
  return bytes.subarray(endOfValue(bytes, WRAPPERS.length) + 1, -1).toString();
}

/** The envelope without its shape: its own keys in the usual order, and `data` byte for byte. */
function envelopeOf(row: StoredRow): string {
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

function bytesOf(row: StoredRow): Buffer {
  const shape = String(row[SHAPE]);
  // The record's own members are the last of `_extra`, which may begin with its wrappers.
  const members = typeof row._extra === 'string' ? itemsOf(Buffer.from(row._extra)) : [];
  let next = members.length > 0 ? members.length - countHoles(shape, EXTRA_HOLE) : 0;
  return filled(shape, (hole) => String(hole === EXTRA_HOLE ? members[next++] : row[COLUMNS[hole]?.name ?? '']));
}

const PLACES = Object.fromEntries(COLUMNS.map(({ name }, index) => [name, ENVELOPE_KEYS.slice(index, index + 1)]));

export const envelope: Original = {
  bytesOf,
  needsShape: true,
  holes: COLUMNS.slice(0, EXTRA_HOLE).map(({ name }) => name),
  fromColumns: envelopeOf,
  placesOf: () => PLACES,
};
