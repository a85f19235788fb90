import { isObject, type Json, jsonText, memberOf } from '../exact-json.js';
import { decodedOrText } from '../path.js';

/** `path` is as a step would name it. The values are JSON text, and absent where there is no such field. */
export interface FieldChange {
  path: string;
  before?: string;
  after?: string;
}

const nameOf = (pair: Json) => memberOf(pair, 'name');

/** A list of pairs whose names are distinct reads best as an object. */
function viewOf(value: Json | undefined, name: string): Json | undefined {
  if (typeof value === 'string') return decodedOrText(name, value);
  if (!Array.isArray(value) || !['parameters', 'querystring'].includes(name)) return value;
  if (new Set(value.map(nameOf)).size < value.length) return value;
  return Object.fromEntries(value.map((pair) => [String(nameOf(pair)), memberOf(pair, 'value') ?? null]));
}

export function changesBetween(old: Json | undefined, now: Json | undefined, path = '$', name = ''): FieldChange[] {
  if (old === now) return [];
  const [before, after] = [viewOf(old, name), viewOf(now, name)];
  if (isObject(before) && isObject(after)) {
    return Object.keys({ ...before, ...after }).flatMap((key) =>
      changesBetween(memberOf(before, key), memberOf(after, key), `${path}.${key}`, key),
    );
  }
  if (Array.isArray(before) && Array.isArray(after)) {
    return (before.length > after.length ? before : after).flatMap((_, at) =>
      changesBetween(before[at], after[at], `${path}.[${at}]`),
    );
  }
  const [from, to] = [before, after].map((value) => (value === undefined ? undefined : jsonText(value)));
  return from === to ? [] : [{ path, before: from, after: to }];
}
