import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, resolve } from 'node:path';
import { closest } from 'fastest-levenshtein';
import { builtInModules } from '../../derive/bodies/module.js';
import { formatName, formatNamed } from '../../formats/registry.js';
import { isMap } from '../../model/collections.js';
import { folded, isNull } from '../../model/config-value.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { EVENTS, isBronze, LAYERS, MODULE_NAME, type Module } from '../../model/module.js';
import { decodeText } from '../../model/text-file.js';
import { oneSelect } from '../../sql/one-select.js';
import { bodiesSetting } from './bodies.js';
import type { Settings } from './flags.js';

const KEYS = ['name', 'sql', 'layer', 'dependsOn', 'per'] as const;
const RESERVED = [EVENTS, 'rejects', 'pipeline_report', 'salvage_module', ...LAYERS];

/** Bare names under `modules` are a selection, as on the command line. */
export const definesModules = (value: unknown) =>
  isMap(value) || (Array.isArray(value) && (value.length === 0 || value.some(isMap)));

/** The `modules` of a config file, with the text of their SQL files. */
export function readModules(value: unknown, config: string): Module[] {
  const entries = Array.isArray(value) ? value.flatMap(named) : Object.entries(value as object);
  return entries.map(([name, fields], index) => readModule(name, fields, config, index));
}

/** An item of a list holds a module's fields, or is a map of one name to them. */
function named(item: unknown): [string | undefined, unknown][] {
  return isMap(item) && Object.values(item).every(isMap) ? Object.entries(item) : [[undefined, item]];
}

function readModule(key: string | undefined, value: unknown, config: string, index: number): Module {
  let place = `${config}: module ${key === undefined ? index + 1 : JSON.stringify(key)}`;
  const refuse = (cause: string) => new UsageError(`${place} ${cause}`);
  const given = typeof value === 'string' && !isNull(value) ? { sql: value } : value;
  if (!isMap(given)) throw refuse('must hold keys and values, such as "sql: transactions.sql".');
  const fields: Partial<Record<(typeof KEYS)[number], unknown>> = {};
  for (const [spelt, field] of Object.entries(given)) {
    const known = KEYS.find((known) => folded(known) === folded(spelt));
    if (!known) throw refuse(`has the unknown key "${spelt}". Did you mean "${closest(spelt, KEYS)}"?`);
    if (known in fields) throw refuse(`sets "${known}" twice. Remove one.`);
    fields[known] = isNull(field) ? undefined : field;
  }
  const text = (field: unknown, key: string) => {
    if (typeof field === 'string') return field.trim();
    throw refuse(field === undefined ? `has no "${key}". Add it.` : `must have text for "${key}".`);
  };
  const oneOf = <T extends string>(key: 'layer' | 'per', usual: T, other: T): T => {
    const word = text(fields[key] ?? usual, key).toLowerCase();
    if (word === usual || word === other) return word as T;
    throw refuse(`has "${key}: ${word}". Use ${usual} or ${other}.`);
  };

  const file = text(fields.sql, 'sql');
  const name = text(fields.name ?? key ?? basename(file).replace(/\.sql$/i, ''), 'name').toLowerCase();
  if (key !== undefined && name !== key.trim().toLowerCase()) throw refuse(`is also named "${name}". Keep one name.`);
  place = `${config}: module ${JSON.stringify(name)}`;
  if (!MODULE_NAME.test(name)) throw refuse('needs another name: a letter, then up to 62 letters, digits and "_".');
  if (RESERVED.includes(name)) throw refuse('has a name that Salvage uses itself. Choose another.');
  const inputs = [fields.dependsOn ?? []].flat().flatMap(
    (input) =>
      text(input, 'dependsOn')
        .toLowerCase()
        .match(/[^\s,]+/g) ?? [],
  );
  const dependsOn =
    inputs.length > 0 ? [...new Set(inputs.map((input) => (isBronze(input) ? EVENTS : input)))] : [EVENTS];

  const path = resolve(dirname(config), file.replace(/^~(?=\/)/, homedir()).replaceAll('\\', '/'));
  let sql: string;
  try {
    sql = decodeText(readFileSync(path));
  } catch (error) {
    throw refuse(`needs a SQL file for "sql", relative to the config file: ${messageOf(error)}.`);
  }
  oneSelect(sql, path);
  return { name, sql, layer: oneOf('layer', 'silver', 'gold'), dependsOn, per: oneOf('per', 'table', 'day') };
}

const unknown = (what: string, name: string, known: readonly string[]) =>
  `there is no ${what} "${name}". Did you mean "${closest(name, known)}"?`;

/** Puts the definitions in dependency order, and refuses an unknown layer or module. */
export async function withModulesChecked(settings: Settings): Promise<Settings> {
  const { definitions, layers = [], modules = [], config, format } = settings;
  const layer = layers.find((layer) => !LAYERS.some((known) => known === layer));
  if (layer) throw new UsageError(`--layers: ${unknown('layer', layer, LAYERS)}`);
  // Without definitions, the names are checked against the ledger's modules when the run plans them.
  if (!definitions) return settings;
  const builtIn = builtInModules(await formatNamed(formatName(format)), bodiesSetting(settings).bodies);
  const ordered = inOrder(definitions, builtIn, `${config}`);
  const names = [EVENTS, 'bronze', ...[...builtIn, ...ordered].map(({ name }) => name)];
  const unknownName = modules.find((name) => !names.includes(name));
  if (unknownName) throw new UsageError(`--modules: ${unknown('module', unknownName, names)}`);
  return { ...settings, definitions: ordered };
}

function inOrder(definitions: readonly Module[], builtIn: readonly Module[], config: string): Module[] {
  const byName = new Map<string, Module>();
  for (const module of [...builtIn, ...definitions]) {
    if (byName.has(module.name)) throw new UsageError(`${config}: there are two modules "${module.name}". Rename one.`);
    byName.set(module.name, module);
  }
  const ordered = new Set<Module>();
  const visit = (module: Module, trail: string[]) => {
    const { name, dependsOn, per } = module;
    if (ordered.has(module)) return;
    if (trail.includes(name)) {
      const cycle = [...trail.slice(trail.indexOf(name)), name].join(' → ');
      throw new UsageError(`${config}: the modules depend on each other in a cycle: ${cycle}. Remove one link.`);
    }
    for (const input of dependsOn.filter((input) => input !== EVENTS)) {
      const found = byName.get(input);
      if (!found) {
        const others = [EVENTS, ...byName.keys()].filter((other) => other !== name);
        throw new UsageError(`${config}: module "${name}": ${unknown('module', input, others)}`);
      }
      visit(found, [...trail, name]);
    }
    if (per === 'day' && dependsOn.every((input) => byName.get(input)?.per === 'table')) {
      throw new UsageError(`${config}: module "${name}" is per day, but nothing that it reads is. Use "per: table".`);
    }
    ordered.add(module);
  };
  for (const module of definitions) visit(module, []);
  return [...ordered].filter((module) => !builtIn.includes(module));
}
