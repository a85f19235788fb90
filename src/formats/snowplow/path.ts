import { isUtf8 } from 'node:buffer';
import { isObject, type Json, jsonText, memberOf, parseJson } from './exact-json.js';
import { ConfigFault, RowFault } from './faults.js';
import { finds, type JavaRegex, javaRegex } from './java-regex.js';

type Segment = { key: string } | { index: number } | { filter: string[]; regex: JavaRegex; source: string };

export interface Path {
  text: string;
  segments: Segment[];
}

/** A filter ends at the first `)]` that a segment or the end follows, since its expression may hold `)]` itself. */
const SEGMENT = /\.?(?:([\w-]+)|\[(\d+)\]|\[\?\(@\.([\w.-]+?)\s*=~(.*?)\)\](?=$|\.[\w[-]|\[[\d?]|[\w-]+(?:$|[.[])))/sy;

/** Snowplow's path grammar, which is not JSONPath. */
export function parsePath(text: string): Path {
  const segments: Segment[] = [];
  for (SEGMENT.lastIndex = text.startsWith('$') ? 1 : 0; SEGMENT.lastIndex < text.length; ) {
    const at = SEGMENT.lastIndex;
    const [, key, index, filter, source] = SEGMENT.exec(text) ?? [];
    if (key !== undefined) segments.push({ key });
    else if (index !== undefined) segments.push({ index: Number(index) });
    else if (filter !== undefined && source !== undefined)
      segments.push({ filter: filter.split('.'), regex: javaRegex(source), source });
    else
      throw new ConfigFault(
        `the path ${JSON.stringify(text)} cannot be read from character ${at + 1}. Use keys, [0] and [?(@.key=~regex)]`,
      );
  }
  return { text, segments };
}

const PAIR_LISTS = ['parameters', 'querystring'];
const BASE64_FIELDS = ['cx', 'ue_px'];
const ENCODED_FIELDS = [...BASE64_FIELDS, 'co', 'ue_pr', 'contexts', 'derived_contexts'];

function decodeField(name: string, text: string): Json {
  // A + that went through a query string may have become a space.
  const bytes = BASE64_FIELDS.includes(name) ? Buffer.from(text.replaceAll(' ', '+'), 'base64') : undefined;
  try {
    if (bytes && !isUtf8(bytes)) throw new SyntaxError();
    return parseJson(bytes ? bytes.toString() : text);
  } catch (error) {
    throw error instanceof SyntaxError ? new RowFault(`${name} does not hold ${bytes ? 'base64 ' : ''}JSON`) : error;
  }
}

/** For display: the JSON inside an encoded field, or the text itself if the field is not encoded or does not decode. */
export function decodedOrText(name: string, text: string): Json {
  try {
    return ENCODED_FIELDS.includes(name) ? decodeField(name, text) : text;
  } catch {
    return text;
  }
}

const encodeField = (name: string, value: Json) =>
  BASE64_FIELDS.includes(name) ? Buffer.from(jsonText(value)).toString('base64') : jsonText(value);

/**
 * Returns a copy of `root` in which `change` has replaced each value that the path matches. Unchanged parts are shared.
 * Throws a RowFault if nothing matches. With `lastOnly`, a filter picks only the last item that it matches.
 */
export function edit(root: Json, { segments }: Path, change: (hit: Json) => Json, lastOnly = false): Json {
  /** `name` is the field that `value` lies in, or the pair that a filter picked by name. */
  const enter = (value: Json, depth: number, name: string): Json => {
    if (typeof value !== 'string' || !ENCODED_FIELDS.includes(name)) return walk(value, depth, name);
    const before = decodeField(name, value);
    const after = walk(before, depth, '');
    return after === before ? value : encodeField(name, after);
  };
  const withItem = (list: Json[], index: number, item: Json) => (item === list[index] ? list : list.with(index, item));

  const walk = (value: Json, depth: number, name: string): Json => {
    const segment = segments[depth];
    if (!segment) return change(value);
    if ('key' in segment) {
      const { key } = segment;
      if (Array.isArray(value) && PAIR_LISTS.includes(name)) {
        const index = value.findIndex((pair) => memberOf(pair, 'name') === key);
        const pair = value[index];
        if (!isObject(pair)) throw new RowFault(`${name} has no ${key}`);
        const after = enter(pair.value ?? null, depth + 1, key);
        return withItem(value, index, after === pair.value ? pair : { ...pair, value: after });
      }
      const before = memberOf(value, key);
      if (before === undefined || !isObject(value)) throw new RowFault(`there is no key ${key}`);
      const after = enter(before, depth + 1, key === 'value' && value.name === name ? name : key);
      return after === before ? value : { ...value, [key]: after };
    }
    if (!Array.isArray(value)) throw new RowFault(`${name || 'the value'} is not a list`);
    if ('index' in segment) {
      const item = value[segment.index];
      if (item === undefined) throw new RowFault(`there is no item ${segment.index}`);
      return withItem(value, segment.index, walk(item, depth + 1, ''));
    }
    let list: Json[] | undefined;
    for (const [index, item] of lastOnly ? [...value.entries()].reverse() : value.entries()) {
      if (lastOnly && list) break;
      const tested = segment.filter.reduce<Json>((inner, key) => memberOf(inner, key) ?? null, item);
      if (!finds(segment.regex, jsonText(tested))) continue;
      // The pair's value is decoded only if the filter's regex is exactly the pair's name, or the path continues into
      // the value. Otherwise it stays text.
      const opens = segment.source === pairName(item) || segments.length > depth + 2;
      list = withItem(list ?? value, index, walk(item, depth + 1, opens ? pairName(item) : ''));
    }
    if (!list) throw new RowFault(`no item has a ${segment.filter.join('.')} that matches ${segment.source}`);
    return list;
  };
  return walk(root, 0, '');
}

function pairName(item: Json): string {
  const name = memberOf(item, 'name');
  return typeof name === 'string' && ENCODED_FIELDS.includes(name) ? name : '';
}

/** The last value that the path matches, or undefined where there is none. */
export function lookUp(root: Json, path: Path): Json | undefined {
  let last: Json | undefined;
  const note = (hit: Json) => {
    last = hit;
    return hit;
  };
  try {
    edit(root, path, note, true);
  } catch (error) {
    if (error instanceof RowFault || error instanceof RangeError) return undefined;
    throw error;
  }
  return last;
}
