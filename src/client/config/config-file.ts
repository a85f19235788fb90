import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { closest } from 'fastest-levenshtein';
import { isCollection, isMap, parseDocument } from 'yaml';
import { folded, isNull } from '../../model/config-value.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { type Flag, kebab } from '../../model/flag.js';
import { jsonIn } from '../../model/json-document.js';
import { decodeText } from '../../model/text-file.js';
import { sinkAt } from '../../outputs/registry.js';
import { FILE_KEYS, FLAGS, type FlagName, type Settings } from './flags.js';
import { inlineJson } from './inline-json.js';
import { definesModules, readModules } from './modules.js';
import { checkSettings } from './settings.js';

const NAMES = (Object.keys(FLAGS) as FlagName[]).filter((name) => name !== 'config');

export function readConfig(path: string): Settings {
  const given: Record<string, unknown> = {};
  const placeOf = (name: string) => `${path}: "${kebab(name)}"`;
  for (const [key, value] of Object.entries(parseFile(path))) {
    if (key === '$schema') continue;
    // A salvage.yaml in the working folder is read unasked, and another user may have put it there.
    if (folded(key) === folded('dataConverter'))
      throw new UsageError(`${path}: "${key}" would run code. Give it as a flag, or in SALVAGE_DATA_CONVERTER.`);
    const [fileKey, reader] = Object.entries(FILE_KEYS).find(([name]) => folded(name) === folded(key)) ?? [];
    if (fileKey && reader) {
      if (fileKey in given) throw new UsageError(`${placeOf(fileKey)} is set twice. Remove one.`);
      given[fileKey] = reader.read(value, path);
      continue;
    }
    const negated = NAMES.find((name) => folded(key) === `no${folded(name)}` && FLAGS[name].kind === 'switch');
    const name = negated ?? NAMES.find((name) => folded(key).replace(/sinks$/, 'sink') === folded(name));
    if (!name)
      throw new UsageError(
        `${path}: unknown key "${key}". Did you mean "${closest(kebab(key), [...NAMES, ...Object.keys(FILE_KEYS)].map(kebab))}"?`,
      );
    const defines = name === 'modules' && definesModules(value);
    if ((defines ? 'definitions' : name) in given) throw new UsageError(`${placeOf(name)} is set twice. Remove one.`);
    if (defines) given.definitions = readModules(value, path);
    if (defines || isNull(value)) continue;
    const checked = checkSettings({ [name]: value }, placeOf)[name];
    given[name] = negated ? !checked : anchored(FLAGS[name], checked, dirname(path));
  }
  return given;
}

/** Every value is read as text and typed by its setting, so that `org: 007` and `from: 20240401` stay as written. */
function parseFile(path: string): object {
  let text: string;
  try {
    text = decodeText(readFileSync(path));
  } catch (cause) {
    throw new UsageError(`Cannot read --config: ${messageOf(cause)}.`, { cause });
  }
  const document = parseDocument(tidied(text), { schema: 'failsafe', merge: true });
  const [error] = document.errors;
  // The rest of the message quotes the file, which may hold a secret.
  if (error) throw new UsageError(`${path} is not valid YAML or JSON: ${error.message.split(/:?\n/)[0]}.`);
  for (const pair of isMap(document.contents) ? document.contents.items : []) {
    const isDocument = NAMES.some(
      (name) => FLAGS[name].kind === 'document' && folded(name) === folded(String(pair.key)),
    );
    if (isDocument && isCollection(pair.value)) document.set(pair.key, inlineJson(pair.value, document));
  }
  const content: unknown = document.toJS() || {};
  if (typeof content === 'object' && content !== null && !Array.isArray(content)) return content;
  throw new UsageError(`${path} must hold keys and values, such as "dest: ./recovered".`);
}

/** YAML refuses what editors and web pages leave behind: tabs and no-break spaces as white space, and `//` comments. */
function tidied(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/^[\t \u00a0-]*(?:[\w"-]+:\u00a0+)?/gm, (start) => start.replaceAll('\u00a0', ' '))
    .replace(/^[\t ]+/gm, (indent) => indent.replaceAll('\t', '  '))
    .replace(/^( *)\/\//gm, '$1#');
}

/** A relative path in a config file starts at that file's folder. */
function anchored({ kind }: Flag, value: unknown, folder: string): unknown {
  const anchor = (place: string) => (/^(?:~|[a-z][a-z0-9+.:-]*:\/\/)/i.test(place) ? place : resolve(folder, place));
  if (kind === 'sinks') return (value as string[]).map((url) => sinkAt(url).asSink.anchor?.(url, anchor) ?? url);
  const isPath = kind === 'place' || kind === 'path' || (kind === 'document' && !jsonIn(value as string));
  return isPath ? anchor(value as string) : value;
}
