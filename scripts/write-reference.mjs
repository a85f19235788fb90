// Writes docs/commands.md and salvage.schema.json from the tables of verbs and flags. Run it after "npm run build".
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { FILE_KEYS, FLAGS, flagSpelling } from '../dist/client/config/flags.js';
import { GUIDE } from '../dist/client/config/verb-guide.js';
import { ALWAYS, usageOf, VERBS } from '../dist/client/config/verbs.js';
import { kebab } from '../dist/model/flag.js';

const cell = (text) => text.replace(/[|<*]/g, '\\$&');

export function commandReference() {
  const rowOf = (name, help = FLAGS[name].help) =>
    `| \`${flagSpelling(name)}${FLAGS[name].value ? ` <${FLAGS[name].value}>` : ''}\` | ${cell(help)} |`;
  // A flag that many verbs take with one meaning is explained once.
  const takers = (name) =>
    Object.values(VERBS).filter(({ flags, help }) => flags.includes(name) && !help?.[name]).length;
  const shared = Object.keys(FLAGS).filter((name) => ALWAYS.includes(name) || takers(name) >= 3);
  const table = (rows) => (rows.length > 0 ? ['| Flag | Meaning |', '| --- | --- |', ...rows, ''] : []);
  const sections = Object.keys(GUIDE).flatMap((verb) => {
    const { summary, flags, help = {} } = VERBS[verb];
    const own = [...new Set([...flags, ...ALWAYS])].filter((name) => help[name] || !shared.includes(name));
    const others = [...new Set([...flags, ...ALWAYS])].filter((name) => !own.includes(name));
    const also = `Shared flags: ${others.map((name) => `\`${flagSpelling(name)}\``).join(', ')}.`;
    return [
      `## \`salvage ${usageOf(verb)}\``,
      '',
      `${summary}.`,
      '',
      ...['```sh', GUIDE[verb].example, '```', ''],
      ...table(own.map((name) => rowOf(name, help[name]))),
      also,
      '',
    ];
  });
  return [
    ...['# Commands', '', 'This page is made by `scripts/write-reference.mjs` from the same tables as `--help`.', ''],
    'Exit codes: 0 complete; 1 failed or incomplete; 2 wrong usage or configuration; 3 complete, with rejects. With `--json`, stdout holds one JSON document and nothing else.',
    '',
    'Every flag is also a key of the `--config` file, which [salvage.schema.json](../salvage.schema.json) describes for editors. A flag that takes a list may be repeated. Any other is refused if it is given twice with different values. Help has colours on a terminal, unless `NO_COLOR` is set. For completion, add `source <(salvage completion bash)` to your shell profile.',
    '',
    ...sections,
    ...['## Shared flags', '', ...table(shared.map((name) => rowOf(name)))],
  ].join('\n');
}

const text = { type: 'string' };
const texts = { anyOf: [text, { type: 'array', items: text }] };
const listOrMap = (item) => [
  { type: 'array', items: item },
  { type: 'object', additionalProperties: { anyOf: [text, item] } },
];
const record = (properties, required) => ({ type: 'object', properties, required, additionalProperties: false });
const MODULE = record(
  {
    name: text,
    sql: text,
    layer: { enum: ['silver', 'gold'] },
    dependsOn: texts,
    'depends-on': texts,
    per: { enum: ['day', 'table'] },
  },
  ['sql'],
);

function schemaOf({ kind, choices, least = 0, help, negated }) {
  const description = negated ? `false: ${help}` : help;
  if (choices) return { description, enum: choices };
  const types = {
    switch: { type: 'boolean' },
    count: { type: 'integer', minimum: least },
    list: texts,
    sinks: texts,
    document: { anyOf: [text, { type: 'object' }] },
  };
  return { description, ...(types[kind] ?? text) };
}

export function configSchema() {
  const settings = Object.entries(FLAGS).filter(([name]) => !['config', 'dataConverter'].includes(name));
  const properties = Object.fromEntries(
    settings.flatMap(([name, flag]) => [kebab(name), name].map((key) => [key, schemaOf(flag)])),
  );
  properties.$schema = text;
  properties.sinks = properties.sink;
  properties.modules = {
    description: 'SQL modules, or the names of those to run',
    anyOf: [...texts.anyOf, ...listOrMap(MODULE)],
  };
  for (const [name, { help, schema }] of Object.entries(FILE_KEYS)) properties[name] = { description: help, ...schema };
  const schema = {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'Salvage configuration',
    ...record(properties),
  };
  return `${JSON.stringify(schema, null, 2)}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(new URL('../docs/commands.md', import.meta.url), commandReference());
  writeFileSync(new URL('../salvage.schema.json', import.meta.url), configSchema());
}
