// The fields of some records, each with its values.

import { type Path, pathText } from '../../../codecs/json/path.js';
import type { SampledEvent } from '../../sample.js';

const DEPTH = 4;

export interface Field {
  path: string;
  steps: Path;
  /** The last key, in lower case and with `_` between its words. */
  name: string;
  values: { value: string | number; event: SampledEvent }[];
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const wordsOf = (key: string) =>
  key
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '_')
    .replace(/^_|_$/g, '');

/** The value that a path to `object` finds, where that is one of extended JSON or a timestamp in parts. */
function scalarIn(object: Record<string, unknown>): unknown {
  const [key, ...others] = Object.keys(object);
  if (key?.startsWith('$') && others.length === 0) return isObject(object[key]) ? scalarIn(object[key]) : object[key];
  return others.length <= 1 && /^_?nano/.test(others[0] ?? 'nano') ? (object.seconds ?? object._seconds) : undefined;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** Two 64-bit ids can round to one number, so a long integer is taken as text. */
const exact = (token: string) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token);

function recordOf({ text, wrappers }: SampledEvent): unknown {
  // A path that finds nothing in the record is tried on the EventBridge event around it.
  const { id, time } = wrappers.at(-1)?.wrapper === 'eventbridge' ? (wrappers.at(-1) ?? {}) : {};
  try {
    const record: unknown = JSON.parse(text.replace(STRING_OR_NUMBER, exact));
    return isObject(record) ? { id, time, ...record } : undefined;
  } catch {
    // A log event's message may be any text.
    return undefined;
  }
}

export function fieldsOf(events: readonly SampledEvent[]): Field[] {
  const fields = new Map<string, Field>();
  const visit = (found: unknown, steps: string[], event: SampledEvent) => {
    const value = (isObject(found) && steps.length > 0 ? scalarIn(found) : undefined) ?? found;
    if (isObject(value) && steps.length < DEPTH)
      for (const [key, inner] of Object.entries(value)) visit(inner, [...steps, key], event);
    if ((typeof value !== 'string' && typeof value !== 'number') || value === '') return;
    const path = pathText(steps);
    const field = fields.get(path) ?? { path, steps, name: wordsOf(steps.at(-1) ?? ''), values: [] };
    fields.set(path, field);
    field.values.push({ value, event });
  };
  for (const event of events) visit(recordOf(event), [], event);
  return [...fields.values()];
}

/** The index of the first pattern that the name matches, or else their number. */
export function rankOf(name: string, patterns: readonly RegExp[]): number {
  const rank = patterns.findIndex((pattern) => pattern.test(name));
  return rank < 0 ? patterns.length : rank;
}
